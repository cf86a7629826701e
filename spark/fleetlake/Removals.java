package fleetlake;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.collect.ImmutableRangeSet;
import com.google.common.collect.Range;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Collectors;
import org.apache.iceberg.DataFile;
import org.apache.iceberg.DataOperations;
import org.apache.iceberg.Snapshot;
import org.apache.iceberg.TableMetadata;
import org.apache.iceberg.Transaction;
import org.apache.iceberg.exceptions.NotFoundException;
import org.apache.iceberg.io.FileIO;

/** Whether rows have left `events`, by its snapshots and the log of src/lake/iceberg/removals.ts. It never asks which. */
final class Removals {
  private static final String PROPERTY = "fleetlake.removals";
  private static final String EMPTY = "{\"through\":0,\"removals\":[]}";

  /**
   * The current snapshot and those of its ancestors that came after a commit. `baseId` is the parent of the oldest. It
   * `isWhole` unless a later commit has expired or was rolled back.
   */
  record Line(List<Snapshot> snapshots, Long baseId, boolean isWhole) {
    static Line since(TableMetadata table, long sequence) {
      List<Snapshot> snapshots = new ArrayList<>();
      Long id = currentId(table);
      for (Snapshot next; id != null && (next = table.snapshot(id)) != null && next.sequenceNumber() > sequence; ) {
        snapshots.add(next);
        id = next.parentId();
      }
      return new Line(snapshots, id, snapshots.size() == table.lastSequenceNumber() - sequence);
    }
  }

  static Long currentId(TableMetadata table) {
    return table.currentSnapshot() == null ? null : table.currentSnapshot().snapshotId();
  }

  static void startLog(TableMetadata base, Transaction transaction) {
    if (!base.properties().containsKey(PROPERTY)) transaction.updateProperties().set(PROPERTY, EMPTY).commit();
  }

  /** Brings the log up to `base` if there is nothing to add to it. Anything else is left for `fleetlake compact`. */
  static void advanceLog(TableMetadata base, Transaction transaction) throws IOException {
    if (!base.properties().containsKey(PROPERTY)) return;
    ObjectNode log = logOf(base);
    Line line = Line.since(base, log.path("through").asLong());
    boolean isPlain = line.isWhole() && startsAt(line, log) && line.snapshots().stream().allMatch(Removals::keepsRows);
    if (!isPlain || line.snapshots().isEmpty()) return;
    log.put("through", base.lastSequenceNumber()).put("snapshot", currentId(base).toString());
    transaction.updateProperties().set(PROPERTY, log.toString()).commit();
  }

  /** False only if `events` surely has every row that it had at commit `sequence`, but for those that retention took. */
  static boolean since(TableMetadata events, FileIO io, long sequence) throws IOException {
    if (sequence > events.lastSequenceNumber()) return true;
    JsonNode log = logOf(events);
    long frozenMs = Log.JSON.readTree(events.property("fleetlake.frozen", "{}")).path("beforeMs").asLong(Long.MIN_VALUE);
    for (JsonNode removal : log.path("removals")) {
      if (removal.path("sequence").asLong() <= sequence) continue;
      for (JsonNode time : removal.path("times")) if (time.path("toMs").asLong(Long.MAX_VALUE) > frozenMs) return true;
    }
    long through = log.path("through").asLong();
    Line line = Line.since(events, Math.max(sequence, through));
    // A job may have written the rows of a commit that was then rolled back, and have died before it saved its mark.
    if (!line.isWhole()) return true;
    for (Snapshot snapshot : line.snapshots()) {
      if (!keepsRows(snapshot) && !isRetention(events, io, snapshot, frozenMs)) return true;
    }
    if (sequence <= through) return !startsAt(line, log);
    Snapshot base = line.baseId() == null ? null : events.snapshot(line.baseId());
    return base == null || base.sequenceNumber() != sequence;
  }

  private static boolean keepsRows(Snapshot snapshot) {
    return DataOperations.APPEND.equals(snapshot.operation()) || DataOperations.REPLACE.equals(snapshot.operation());
  }

  /** Retention drops whole files, from before the time up to which the rollups are frozen. */
  private static boolean isRetention(TableMetadata events, FileIO io, Snapshot snapshot, long frozenMs) throws IOException {
    boolean hasParent = snapshot.parentId() != null && events.snapshot(snapshot.parentId()) != null;
    if (!hasParent || frozenMs <= Snapshots.ALL_TIME.lowerEndpoint()) return false;
    try {
      return snapshot.deleteManifests(io).isEmpty()
          && pathsFrom(events, io, snapshot.snapshotId(), frozenMs).containsAll(pathsFrom(events, io, snapshot.parentId(), frozenMs));
    } catch (NotFoundException expired) {
      return false;
    }
  }

  private static Set<String> pathsFrom(TableMetadata events, FileIO io, long snapshotId, long fromMs) throws IOException {
    var times = ImmutableRangeSet.of(Range.atLeast(fromMs));
    return Snapshots.filesIn(events, io, snapshotId, times).stream().map(DataFile::location).collect(Collectors.toSet());
  }

  private static boolean startsAt(Line line, JsonNode log) {
    return Objects.equals(Objects.toString(line.baseId(), null), log.path("snapshot").textValue());
  }

  private static ObjectNode logOf(TableMetadata events) throws IOException {
    return (ObjectNode) Log.JSON.readTree(events.property(PROPERTY, EMPTY));
  }
}
