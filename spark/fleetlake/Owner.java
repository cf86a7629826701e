package fleetlake;

import com.fasterxml.jackson.databind.JsonNode;
import java.util.Timer;
import java.util.TimerTask;
import java.util.UUID;
import java.util.concurrent.TimeUnit;

/** One job at a time writes to a pipeline's keyspace. This keeps the rows and the rules of src/live/cassandra/owner.ts. */
final class Owner {
  private static final long POLL_MS = 250;

  private final Job.Cql cql;
  private final Job.Ownership rules;
  private final Cassandra cassandra;
  private final Lake lake;
  private final String id = UUID.randomUUID().toString();
  private final Timer heart = new Timer(true);
  private boolean hasClaimed;
  private boolean isReleased;
  /** When this job last found itself the owner. Null if it has failed to since. */
  private Long confirmedAt;
  private Failure replaced;

  Owner(Job.Cql cql, Cassandra cassandra, Lake lake) {
    this.cql = cql;
    this.rules = cql.owner();
    this.cassandra = cassandra;
    this.lake = lake;
  }

  /** Claims the keyspace at first. Throws if another job has it. */
  synchronized void confirm() throws Exception {
    if (confirmedAt == null || msSince(confirmedAt) >= rules.confirmedMs()) look();
  }

  synchronized boolean isReplaced() {
    return replaced != null;
  }

  /** Lets another lake have the keyspace at once. */
  synchronized void release() {
    isReleased = true;
    heart.cancel();
    try {
      if (confirmedAt != null) cassandra.session().execute(rules.endBeat(), rules.beatPrefix() + id);
    } catch (Exception unreachable) {
      // The beat expires by itself.
    }
  }

  private synchronized void look() throws Exception {
    if (isReleased) return;
    if (replaced != null) throw replaced;
    long startedAt = System.nanoTime();
    boolean mayBeMissing = confirmedAt == null;
    confirmedAt = null;
    if (mayBeMissing) ensureMarksTable();
    JsonNode owner = cassandra.markRow(cql, rules.row());
    boolean isOurs = owner.path("job").asText().equals(id);
    if (hasClaimed && isOurs) {
      beat();
    } else if (!hasClaimed || owner.isEmpty()) {
      claim(owner, isOurs);
    } else {
      replaced = new Failure("%s has taken over the keyspace %s. This job writes there no more, until it is started again.",
          describe(owner), cql.keyspace());
      throw replaced;
    }
    confirmedAt = startedAt;
  }

  private void claim(JsonNode owner, boolean isOurs) throws Exception {
    // A job of our own lake has been replaced by this one, and is about to find that out.
    boolean isOfOurLake = owner.path("lake").asText().equals(lake.location());
    boolean isInUse = !owner.isEmpty() && !isOurs && outlasts(owner, isOfOurLake ? 2000L * rules.beatSeconds() : 0);
    if (isInUse && !rules.takeOver()) {
      throw new Failure("%s is writing to the keyspace %s. Stop that job, give this pipeline another name, or replace its"
          + " tables with --take-over.", describe(owner), cql.keyspace());
    }
    var session = cassandra.session();
    var last = session.execute(rules.readClaimTime(), rules.row()).one();
    beat();
    var record = Log.JSON.createObjectNode().put("job", id).put("host", Lease.hostName())
        .put("pid", ProcessHandle.current().pid()).put("lake", lake.location());
    long timestampUs = Math.max(System.currentTimeMillis() * 1000, last == null ? 0 : last.getLong(0) + 1);
    session.execute(session.prepare(cql.saveMark()).bind(rules.row(), record.toString()).setQueryTimestamp(timestampUs));
    if (isInUse) Thread.sleep(rules.confirmedMs() * 3 / 2);
    if (!isOfOurLake) lake.renewClock();
    if (!hasClaimed) keepBeating();
    hasClaimed = true;
  }

  /** Whether the job is still running after `patienceMs`. */
  private boolean outlasts(JsonNode owner, long patienceMs) throws Exception {
    String beatRow = rules.beatPrefix() + owner.path("job").asText();
    for (long since = System.nanoTime(); ; Thread.sleep(POLL_MS)) {
      if (Lease.isDead(owner) || cassandra.session().execute(cql.readMark(), beatRow).one() == null) return false;
      if (msSince(since) >= patienceMs) return true;
    }
  }

  private void keepBeating() {
    long everyMs = rules.confirmedMs() * 3 / 4;
    heart.schedule(new TimerTask() {
      @Override
      public void run() {
        try {
          look();
        } catch (Exception failed) {
          // The views hear of it when they next confirm.
        }
      }
    }, everyMs, everyMs);
  }

  private void beat() throws Exception {
    cassandra.session().execute(rules.beat(), rules.beatPrefix() + id, "{}");
  }

  private void ensureMarksTable() throws Exception {
    if (cassandra.schema("keyspace_name", "keyspaces").one() == null) cassandra.session().execute(cql.createKeyspace());
    if (cassandra.schema("id", "tables", "fleetlake_marks").one() == null) cassandra.session().execute(cql.createMarks());
  }

  private static long msSince(long nanos) {
    return TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - nanos);
  }

  private static String describe(JsonNode owner) {
    return "The job of the lake %s (process %s on %s)"
        .formatted(owner.path("lake").asText(), owner.path("pid"), owner.path("host").asText());
  }
}
