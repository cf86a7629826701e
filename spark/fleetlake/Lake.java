package fleetlake;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Timer;
import java.util.TimerTask;
import org.apache.iceberg.DataFile;
import org.apache.iceberg.DataOperations;
import org.apache.iceberg.TableMetadata;
import org.apache.iceberg.TableOperations;
import org.apache.iceberg.io.FileIO;

/** The one job that may append to a lake. It keeps the properties that src/lake/writer.ts keeps. */
final class Lake {
  private static final String WRITER = "fleetlake.writer";
  private static final String CHECKPOINT = "fleetlake.checkpoint";
  private static final String NO_CHECKPOINT = "{\"positions\":{},\"duplicates\":0,\"marks\":{}}";
  private static final String CLOCK_CEILING = "fleetlake.clock-ceiling";
  private static final long RESERVED_US = 100_000;

  /** A version of `events`, and all that this job has added to it since the news before. */
  record News(TableMetadata events, Decode.Written added, boolean hasOtherChanges) {}

  /** Maintenance has overtaken a batch, which must be decoded again. */
  private static final class Stale extends Exception {}

  private final Job job;
  private final TableOperations events;
  private final Rejects rejects;
  private final Lease lease;
  private final Timer heart = new Timer(true);
  private List<Decode.Written> unpublished;
  private TableMetadata lastNews;
  /** An append that failed may have landed, and then no news has its files. */
  private Failure failedAppend;
  private long clockUs;
  private long ceilingUs;

  Lake(Job job) throws IOException {
    this.job = job;
    events = open(job.lake(), "events");
    rejects = new Rejects(open(job.lake(), "rejected"), job.lake().noMetrics());
    lease = new Lease(job.lake().dir(), events.io());
    checkJob(events.current());
  }

  /** From this commit on, any earlier writer is refused. */
  void claim() throws Exception {
    lease.awaitFree(!job.source().untilEnd());
    commit((current, transaction) -> {
      checkJob(current);
      transaction.updateProperties().set(WRITER, lease.id).commit();
      Removals.startLog(current, transaction);
    });
    lease.beat();
    heart.schedule(new TimerTask() {
      @Override
      public void run() {
        try {
          beat();
        } catch (Exception missed) {
          // That at worst lets another take over, which is safe.
        }
      }
    }, Lease.BEAT_MS, Lease.BEAT_MS);
  }

  synchronized void release() {
    heart.cancel();
    try {
      lease.release();
    } catch (RuntimeException unreachable) {
      // The lease runs out by itself.
    }
  }

  /** Throws once another job has taken over, or an append has failed. */
  synchronized void checkWriter() {
    if (failedAppend != null) throw failedAppend;
    checkWriter(events.current());
  }

  synchronized boolean isNew() {
    return Commits.filesSequence(events.current()) == 0;
  }

  /** Tells a lake from a copy of it. */
  synchronized String location() {
    return events.current().location();
  }

  FileIO io() {
    return events.io();
  }

  /** What the lake stores for the topic: its id and offsets. Missing in a lake that has not read it. */
  synchronized JsonNode position() throws IOException {
    return checkpoint(events.refresh()).path("positions").path("kafka:" + job.source().topic());
  }

  synchronized Decode decoder() {
    return new Decode(job, targetOf(events), targetOf(rejects.table()), closedBeforeMs(events.refresh()));
  }

  /** Makes the files and the position real together. Returns false, with nothing changed, if they are stale. */
  synchronized boolean append(Decode decoder, Decode.Written written, JsonNode position) throws Exception {
    try {
      commit((current, transaction) -> {
        checkWriter(current);
        boolean isCurrent = Objects.equals(closedBeforeMs(current), decoder.closedBeforeMs());
        if (!isCurrent || !areIntact(events, written.events()) || !areIntact(rejects.table(), written.rejected())) {
          throw new Stale();
        }
        if (!written.events().isEmpty()) {
          var append = transaction.newAppend().set(WRITER, lease.id);
          written.events().forEach(append::appendFile);
          append.commit();
        }
        ObjectNode checkpoint = checkpoint(current);
        ((ObjectNode) checkpoint.get("positions")).set("kafka:" + job.source().topic(), position);
        var properties = transaction.updateProperties().set(CHECKPOINT, checkpoint.toString());
        if (!written.rejected().isEmpty()) properties.set(Rejects.PENDING, rejects.record(written.rejected()));
        properties.commit();
      });
    } catch (Stale stale) {
      return false;
    } catch (Exception error) {
      failedAppend = error instanceof Failure foreseen ? foreseen
          : new Failure("Cannot commit to %s: %s Nothing is lost: start the job again.", job.lake().dir(), Failure.explain(error));
      throw failedAppend;
    }
    if (unpublished != null) unpublished.add(written);
    return true;
  }

  /** Batches are remembered from the first call on, until `forgetNews`. */
  synchronized News news() {
    checkWriter();
    TableMetadata current = events.current();
    var added = Decode.Written.union(unpublished == null ? List.of() : unpublished);
    var news = new News(current, added, unpublished != null && !hasOnlyOurChanges(current));
    unpublished = new ArrayList<>();
    lastNews = current;
    return news;
  }

  /** Whether every commit since the last news is an append of this job's, or changes no row. */
  private boolean hasOnlyOurChanges(TableMetadata current) {
    var line = Removals.Line.since(current, lastNews.lastSequenceNumber());
    return Objects.equals(line.baseId(), Removals.currentId(lastNews)) && line.snapshots().stream().allMatch(
        snapshot -> lease.id.equals(snapshot.summary().get(WRITER))
            || snapshot.summary().containsKey(Commits.FILES_SEQUENCE)
            || DataOperations.REPLACE.equals(snapshot.operation()));
  }

  synchronized void forgetNews() {
    unpublished = null;
  }

  /** A timestamp for Cassandra: later than any of an earlier job, and earlier than any of a later one. */
  synchronized long nextTimestampUs() throws Exception {
    if (clockUs == ceilingUs) renewClock();
    return ++clockUs;
  }

  /** Moves the timestamps up to the clock, and so past those of another lake's job. */
  synchronized void renewClock() throws Exception {
    commit((current, transaction) -> checkWriter(current));
  }

  static Long closedBeforeMs(TableMetadata events) {
    String stored = events.property("fleetlake.closed-before", "");
    return stored.isEmpty() ? null : Long.valueOf(stored);
  }

  private synchronized void commit(Commits.Plan plan) throws Exception {
    long[] reservedFromUs = {0};
    Commits.commit(events, (current, transaction) -> {
      plan.change(current, transaction);
      reservedFromUs[0] = Math.max(System.currentTimeMillis() * 1000, current.propertyAsLong(CLOCK_CEILING, 0));
      transaction.updateProperties().set(CLOCK_CEILING, Long.toString(reservedFromUs[0] + RESERVED_US)).commit();
    });
    clockUs = reservedFromUs[0];
    ceilingUs = clockUs + RESERVED_US;
    // A crash here leaves the rejects pending, for readers to see and for the next job to settle.
    rejects.settle(events.current());
  }

  private synchronized void beat() throws IOException {
    checkWriter(events.refresh());
    lease.beat();
  }

  private void checkWriter(TableMetadata current) {
    if (lease.id.equals(current.property(WRITER, ""))) return;
    throw new Failure("Another job has taken over %s, so this one stops. Nothing is lost.", job.lake().dir());
  }

  private void checkJob(TableMetadata current) {
    if (current.uuid().equals(job.lake().tableId())
        && current.property("fleetlake.pipeline", "").equals(job.lake().pipeline())
        && current.property("fleetlake.format-version", "").equals("1")) return;
    throw new Failure("The lake in %s or its pipeline has changed. Write the job again.", job.lake().dir());
  }

  /** Maintenance names an orphan in a property before it deletes it, and no commit may add such a file. */
  private static boolean areIntact(TableOperations table, List<DataFile> files) {
    var condemned = table.current().property("fleetlake.condemned-files", "").lines().toList();
    return files.stream().allMatch(file -> table.io().newInputFile(file.location()).exists()
        && condemned.stream().noneMatch(key -> file.location().endsWith("/" + key)));
  }

  private static TableOperations open(Job.Store lake, String name) throws IOException {
    return lake.catalog() == null ? new FolderTable(lake.dir() + "/" + name) : CatalogTable.load(lake.catalog(), name);
  }

  private static Decode.Target targetOf(TableOperations table) {
    return new Decode.Target(table.current().location(), table.current().spec(), table.io());
  }

  private static ObjectNode checkpoint(TableMetadata events) throws IOException {
    return (ObjectNode) Log.JSON.readTree(events.property(CHECKPOINT, NO_CHECKPOINT));
  }
}
