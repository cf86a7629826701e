package fleetlake;

import static fleetlake.Snapshots.ALL_TIME;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.collect.Iterators;
import com.google.common.collect.Range;
import com.google.common.collect.TreeRangeSet;
import java.util.ArrayList;
import java.util.List;
import org.apache.iceberg.DataFile;
import org.apache.iceberg.TableMetadata;
import org.apache.spark.HashPartitioner;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import scala.Tuple2;

/**
 * Keeps one view's table up with the lake. The executors hold the partial results from `heldFromMs` on, as a cache:
 * a round adds the new files to those, and reads from the lake any earlier window that a late event touches. After
 * any failure the view is dropped, and a new one starts from the table's mark.
 */
final class View {
  private static final long BYTES_PER_TASK = 32 << 20;
  private static final long MIN_FILE_BYTES = 256 << 10;

  private final JavaSparkContext spark;
  private final Aggregate tasks;
  private final ViewTable table;
  private final TreeRangeSet<Long> touched = TreeRangeSet.create();
  /** Starts of windows in which the table may hold rows that the lake has no events for. */
  private final TreeRangeSet<Long> doubted = TreeRangeSet.create();
  private JavaRDD<byte[]> held;
  private long heldFromMs = ALL_TIME.upperEndpoint();
  private long floorMs = ALL_TIME.lowerEndpoint();

  /** The table lacks what its mark is unsure of, and what was committed after the mark. A removal voids the mark. */
  View(JavaSparkContext spark, Aggregate tasks, ViewTable table, TableMetadata events, List<DataFile> files)
      throws Exception {
    this.spark = spark;
    this.tasks = tasks;
    this.table = table;
    held = spark.parallelize(new ArrayList<byte[]>(), tasks.shards());
    JsonNode mark = table.open();
    if (mark != null && Removals.since(events, tasks.io(), mark.path("sequence").asLong())) {
      table.dropMark();
      mark = null;
    }
    for (JsonNode range : mark == null ? List.<JsonNode>of() : mark.path("unsure")) {
      doubted.add(Range.closedOpen(msOf(range.path("fromMs"), ALL_TIME.lowerEndpoint()),
          msOf(range.path("toMs"), ALL_TIME.upperEndpoint())));
    }
    touched.addAll(doubted);
    if (mark != null) {
      // The table lacks the rows before this. Those that are above this job's floor are written.
      long fromMs = msOf(mark.path("heldFromMs"), ALL_TIME.lowerEndpoint());
      touched.add(Range.closedOpen(ALL_TIME.lowerEndpoint(), fromMs));
    }
    if (mark == null) doubted.add(ALL_TIME);
    long sequence = mark == null ? -1 : mark.path("sequence").asLong();
    for (DataFile file : files) if (file.dataSequenceNumber() > sequence) touched.add(Snapshots.timeOf(events, file));
  }

  /** A geofence holds who is inside now, so it changes with the time alone. */
  boolean isGeofence() {
    return tasks.table().bucketMs() == null;
  }

  void publish(Duck duck, Lake.News news, long nowMs) throws Exception {
    Job.ViewSql sql = tasks.table().sql();
    duck.set("now_ms", nowMs);
    duck.set("closed_before_ms", Lake.closedBeforeMs(news.events()));
    long[] bounds = duck.query(sql.bounds(), row -> row.next() ? new long[] {row.getLong(1), row.getLong(2)} : null);
    long nextFloorMs = bounds[0], nextHeldFromMs = bounds[1];
    touched.addAll(news.added().touched());
    duck.setRanges(touched);
    var needed = duck.ranges(sql.needed());
    needed.add(since(nextHeldFromMs));
    needed.remove(Range.lessThan(nextFloorMs));

    // The new files are in the snapshot too, so each time is taken from one of the two and never from both.
    var cold = TreeRangeSet.create(needed);
    cold.remove(Range.atLeast(heldFromMs));
    var warm = TreeRangeSet.create(needed.subRangeSet(since(heldFromMs)));
    List<Aggregate.Read> reads = readsOf(Snapshots.filesIn(news.events(), tasks.io(), cold), cold);
    reads.addAll(readsOf(news.added().events(), warm));

    table.owner().confirm();
    // Deletes are sent after the rows but stamped before them, so that a reader never finds a gap.
    long deletedUs = table.lake().nextTimestampUs();
    compute(reads, new Aggregate.Round(needed, nextHeldFromMs, table.lake().nextTimestampUs()));
    if (isGeofence()) {
      table.deleteAll(deletedUs);
    } else {
      // From the start of the last floor's partition, so that one tombstone covers those before it.
      long expiredFromMs = floorMs - Math.floorMod(floorMs, tasks.table().bucketMs());
      if (nextFloorMs > floorMs) doubted.add(Range.closedOpen(expiredFromMs, nextFloorMs));
      table.deleteWindows(doubted, deletedUs);
    }
    // A crash before this line leaves the old mark, and the next job writes these windows again.
    table.saveMark(Commits.filesSequence(news.events()));
    touched.clear();
    doubted.clear();
    floorMs = nextFloorMs;
    heldFromMs = nextHeldFromMs;
  }

  void close() {
    held.unpersist(false);
  }

  private void compute(List<Aggregate.Read> reads, Aggregate.Round round) {
    Aggregate aggregate = tasks;
    var fresh = spark.parallelize(reads, Math.max(1, reads.size()))
        .flatMapToPair(aggregate::map).partitionBy(new HashPartitioner(tasks.shards()));
    JavaRDD<byte[]> before = held;
    held = before.zipPartitions(
        fresh, (old, parts) -> aggregate.reduce(round, old, Iterators.transform(parts, Tuple2::_2)));
    // Cuts the lineage. If an executor is then lost with its share, the next round fails instead of replaying them all.
    held.rdd().localCheckpoint();
    try {
      held.count();
    } finally {
      before.unpersist(false);
    }
  }

  private static List<Aggregate.Read> readsOf(List<DataFile> files, TreeRangeSet<Long> times) {
    List<Aggregate.Read> reads = new ArrayList<>();
    long bytes = BYTES_PER_TASK;
    for (DataFile file : times.isEmpty() ? List.<DataFile>of() : files) {
      if (bytes >= BYTES_PER_TASK) {
        reads.add(new Aggregate.Read(new ArrayList<>(), times));
        bytes = 0;
      }
      reads.get(reads.size() - 1).paths().add(file.location());
      bytes += Math.max(file.fileSizeInBytes(), MIN_FILE_BYTES);
    }
    return reads;
  }

  /** Within `ALL_TIME`. JSON has null for an infinite time. */
  private static long msOf(JsonNode time, long otherwise) {
    return Math.max(ALL_TIME.lowerEndpoint(), Math.min(time.asLong(otherwise), ALL_TIME.upperEndpoint()));
  }

  private static Range<Long> since(long fromMs) {
    return Range.closedOpen(fromMs, ALL_TIME.upperEndpoint());
  }
}
