package fleetlake;

import com.google.common.collect.TreeRangeSet;
import java.io.Serializable;
import java.nio.file.Files;
import java.sql.SQLException;
import java.time.LocalDate;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.UUID;
import org.apache.iceberg.DataFile;
import org.apache.iceberg.DataFiles;
import org.apache.iceberg.MetricsConfig;
import org.apache.iceberg.PartitionSpec;
import org.apache.iceberg.io.FileIO;
import org.apache.iceberg.parquet.ParquetUtil;
import org.apache.spark.api.java.function.FlatMapFunction;
import org.apache.spark.sql.Row;

/** The task that turns Kafka records into data files. Those of a task that fails are orphans, and never committed. */
record Decode(Job job, Target events, Target rejected, Long closedBeforeMs)
    implements FlatMapFunction<Iterator<Row>, Decode.Written> {
  static final String[] COLUMNS = {"partition", "offset", "unix_millis(timestamp)", "value"};
  private static final int CHUNK_BYTES = 16 << 20;

  record Target(String location, PartitionSpec spec, FileIO io) implements Serializable {}

  record Written(List<DataFile> events, List<DataFile> rejected, TreeRangeSet<Long> touched) implements Serializable {
    static Written union(List<Written> parts) {
      var all = new Written(new ArrayList<>(), new ArrayList<>(), TreeRangeSet.create());
      for (Written part : parts) {
        all.events.addAll(part.events);
        all.rejected.addAll(part.rejected);
        all.touched.addAll(part.touched);
      }
      return all;
    }
  }

  @Override
  public Iterator<Written> call(Iterator<Row> records) throws Exception {
    Job.Decoding sql = job.decode();
    try (var duck = new Duck(job.timezone())) {
      duck.run(sql.setup());
      duck.set("closed_before_ms", closedBeforeMs);
      for (boolean isCareful = false; records.hasNext(); ) {
        load(duck, records);
        duck.set("now_ms", System.currentTimeMillis());
        try {
          if (!isCareful) duck.run(sql.quick());
        } catch (SQLException needsCare) {
          // The failed statement inserted nothing. If the messages were not the cause, the careful form fails too.
          isCareful = true;
        }
        if (isCareful) duck.run(sql.careful());
        duck.run(sql.faults() + "; CREATE OR REPLACE TABLE messages AS FROM messages LIMIT 0");
      }
      var touched = duck.ranges(sql.touched());
      return List.of(new Written(write(duck, sql.events(), events), write(duck, sql.rejected(), rejected), touched))
          .iterator();
    }
  }

  private static void load(Duck duck, Iterator<Row> records) throws SQLException {
    try (var messages = duck.appender("messages")) {
      for (long bytes = 0; bytes < CHUNK_BYTES && records.hasNext(); ) {
        Row record = records.next();
        byte[] value = (byte[]) record.get(3);
        messages.beginRow().append(record.getInt(0)).append(record.getLong(1)).append((double) record.getLong(2));
        (value == null ? messages.appendNull() : messages.append(value)).endRow();
        bytes += 16 + (value == null ? 0 : value.length);
      }
    }
  }

  private static List<DataFile> write(Duck duck, Job.Write sql, Target table) throws Exception {
    List<DataFile> files = new ArrayList<>();
    for (Duck.Part part : duck.copy(sql.rows(), sql.copyOptions())) {
      String day = table.spec().fields().get(0).name() + "=" + LocalDate.ofEpochDay(part.number());
      String path = "%s/data/%s/%s.parquet".formatted(table.location(), day, UUID.randomUUID());
      try (var out = table.io().newOutputFile(path).create()) {
        Files.copy(part.path(), out);
      }
      var local = org.apache.iceberg.Files.localInput(part.path().toFile());
      files.add(DataFiles.builder(table.spec()).withPath(path).withPartitionPath(day)
          .withFileSizeInBytes(local.getLength())
          .withMetrics(ParquetUtil.fileMetrics(local, MetricsConfig.getDefault()))
          .build());
    }
    if (table.io() instanceof FolderIO folder) folder.sync();
    return files;
  }
}
