package fleetlake;

import com.google.common.collect.Range;
import com.google.common.collect.RangeSet;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.iceberg.BaseTable;
import org.apache.iceberg.DataFile;
import org.apache.iceberg.StaticTableOperations;
import org.apache.iceberg.TableMetadata;
import org.apache.iceberg.expressions.Expressions;
import org.apache.iceberg.io.FileIO;
import org.apache.iceberg.types.Conversions;
import org.apache.iceberg.types.Types;

/** Which files a version of a table has, and which time they cover. */
final class Snapshots {
  /** From 1500 to 9999, in epoch milliseconds. Decoding rejects any other time. */
  static final Range<Long> ALL_TIME = Range.closedOpen(-14_831_769_600_000L, 253_402_300_800_000L);

  static List<DataFile> filesIn(TableMetadata events, FileIO io, RangeSet<Long> times) throws IOException {
    return filesIn(events, io, Removals.currentId(events), times);
  }

  static List<DataFile> filesIn(TableMetadata events, FileIO io, Long snapshotId, RangeSet<Long> times)
      throws IOException {
    List<DataFile> files = new ArrayList<>();
    if (snapshotId == null || times.isEmpty()) return files;
    var scan = new BaseTable(new StaticTableOperations(events, io, null), "events").newScan().useSnapshot(snapshotId)
        .includeColumnStats(List.of("event_time"))
        .filter(Expressions.greaterThanOrEqual("event_time", times.span().lowerEndpoint() * 1000));
    try (var tasks = scan.planFiles()) {
      for (var task : tasks) if (times.intersects(timeOf(events, task.file()))) files.add(task.file());
    }
    return files;
  }

  /** A file that has no bounds may hold any time of its day. */
  static Range<Long> timeOf(TableMetadata table, DataFile file) {
    int column = table.spec().fields().get(0).sourceId();
    long dayMs = file.partition().get(0, Integer.class) * 86_400_000L;
    return Range.closedOpen(
        boundMs(file.lowerBounds(), column, dayMs), boundMs(file.upperBounds(), column, dayMs + 86_399_999) + 1);
  }

  private static long boundMs(Map<Integer, ByteBuffer> bounds, int column, long otherwise) {
    if (bounds == null || !bounds.containsKey(column)) return otherwise;
    return Math.floorDiv(Conversions.<Long>fromByteBuffer(Types.LongType.get(), bounds.get(column)), 1000);
  }
}
