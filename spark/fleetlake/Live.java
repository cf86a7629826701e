package fleetlake;

import com.datastax.oss.driver.api.core.AllNodesFailedException;
import com.datastax.oss.driver.api.core.auth.AuthenticationException;
import com.datastax.oss.driver.api.core.servererrors.UnauthorizedException;
import com.google.common.collect.ImmutableRangeSet;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import javax.net.ssl.SSLException;
import org.apache.iceberg.DataFile;
import org.apache.iceberg.TableMetadata;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.sql.SparkSession;

/** Publishes what the lake has committed, beside the streaming query, so that Cassandra never holds up the lake. */
final class Live implements AutoCloseable {
  private static final long RETRY_NANOS = TimeUnit.SECONDS.toNanos(2);
  private static final long PATIENCE_NANOS = TimeUnit.SECONDS.toNanos(90);
  /** How far the clock alone must move a geofence's "now" for it to be written again. */
  private static final long GEOFENCE_TICK_MS = 2000;
  private static final List<Class<? extends Exception>> WRONG_SETTINGS =
      List.of(Failure.class, AuthenticationException.class, UnauthorizedException.class, SSLException.class);

  private final Job job;
  private final Lake lake;
  private final Cassandra cassandra;
  private final Owner owner;
  private final List<View> views = new ArrayList<>();
  private int shards;
  private long newestMs;
  private long publishedNowMs;
  private long retryAt = System.nanoTime();
  private boolean hasEverAttached;
  private String trouble;

  Live(Job job, Lake lake) {
    this.job = job;
    this.lake = lake;
    cassandra = job.cassandra() == null || job.cassandra().tables().isEmpty() ? null : Cassandra.of(job.cassandra());
    owner = cassandra == null ? null : new Owner(job.cassandra(), cassandra, lake);
  }

  /** A setting that cannot work stops the job at its start, as does an absent cluster if the lake is new. */
  void check() {
    if (cassandra == null) return;
    try {
      for (Job.Table table : job.cassandra().tables()) tableOf(table).open();
    } catch (Exception error) {
      Throwable cause = causeOf(error);
      boolean isSetting = WRONG_SETTINGS.stream().anyMatch(kind -> Failure.among(cause, kind).isPresent());
      if (!isSetting && !lake.isNew()) return;
      String advice = cause instanceof Failure ? "" : " Check --cassandra and the FLEETLAKE_CASSANDRA_ variables.";
      throw new Failure("%s: %s%s", cassandra, Failure.explain(cause), advice);
    }
  }

  /** Does one round, unless it is too soon after a failure. Returns whether Cassandra has all that was committed. */
  boolean publish() {
    if (cassandra == null) return true;
    if (System.nanoTime() - retryAt < 0) return false;
    try {
      round();
      if (trouble != null) Log.say("info", "Cassandra is being written again.");
      trouble = null;
      return true;
    } catch (Exception error) {
      lake.checkWriter();
      // Nothing is queued: the marks say what each table has missed.
      detach();
      String before = trouble;
      trouble = "Cannot bring the views in %s up to date: %s".formatted(cassandra, Failure.explain(causeOf(error)));
      if (owner.isReplaced() && !trouble.equals(before)) Log.say("warn", trouble + " The lake goes on.");
      else if (before == null) Log.say("warn", trouble + " The lake goes on, and they will catch up.");
      retryAt = System.nanoTime() + RETRY_NANOS;
      return false;
    }
  }

  /** After the last commit. A job that was told to stop tries once, and leaves the rest to the next. */
  void finish() throws InterruptedException {
    retryAt = System.nanoTime();
    for (long since = System.nanoTime(); !publish(); Thread.sleep(100)) {
      String message = "The lake has everything, and Cassandra is behind until the next run. " + trouble;
      if (Stop.isAsked()) {
        Log.say("warn", message);
        return;
      }
      boolean isHopeless = !hasEverAttached || owner.isReplaced() || System.nanoTime() - since > PATIENCE_NANOS;
      if (isHopeless) throw new Failure("%s", message);
    }
  }

  @Override
  public void close() {
    if (owner != null) owner.release();
  }

  private void round() throws Exception {
    owner.confirm();
    // Executors may join long after the driver has started.
    if (!views.isEmpty() && wantedShards() >= 2 * shards) detach();
    Lake.News news = lake.news();
    if (news.hasOtherChanges()) {
      // Another engine has committed. The views start again from their marks, which is how they learn of any change.
      detach();
      news = lake.news();
    }
    boolean isFirst = views.isEmpty();
    if (isFirst) attach(news.events());
    note(news.events(), news.added().events());
    // No later than the clock, so that one device with a fast clock expires nothing.
    long nowMs = Math.min(newestMs, System.currentTimeMillis());
    boolean hasNews = isFirst || !news.added().events().isEmpty();
    boolean hasTicked = nowMs != publishedNowMs && (nowMs == newestMs || nowMs - publishedNowMs >= GEOFENCE_TICK_MS);
    if (!hasNews && !hasTicked) return;
    try (var duck = new Duck(job.timezone())) {
      for (View view : views) if (hasNews || view.isGeofence()) view.publish(duck, news, nowMs);
    }
    publishedNowMs = nowMs;
  }

  private void attach(TableMetadata events) throws Exception {
    List<DataFile> files = Snapshots.filesIn(events, lake.io(), ImmutableRangeSet.of(Snapshots.ALL_TIME));
    newestMs = Snapshots.ALL_TIME.lowerEndpoint();
    note(events, files);
    shards = wantedShards();
    for (Job.Table table : job.cassandra().tables()) {
      var tasks = new Aggregate(job.timezone(), table, cassandra, lake.io(), shards);
      views.add(new View(spark(), tasks, tableOf(table), events, files));
    }
    hasEverAttached = true;
  }

  private void detach() {
    lake.forgetNews();
    views.forEach(View::close);
    views.clear();
  }

  private int wantedShards() {
    return spark().sc().conf().getInt("spark.fleetlake.shards", spark().defaultParallelism());
  }

  private static JavaSparkContext spark() {
    return JavaSparkContext.fromSparkContext(SparkSession.active().sparkContext());
  }

  private void note(TableMetadata events, List<DataFile> files) {
    for (DataFile file : files) newestMs = Math.max(newestMs, Snapshots.timeOf(events, file).upperEndpoint() - 1);
  }

  private ViewTable tableOf(Job.Table table) {
    return new ViewTable(job.cassandra(), table, cassandra, owner, lake);
  }

  private static Throwable causeOf(Exception error) {
    return Failure.among(error, AllNodesFailedException.class)
        .flatMap(failed -> failed.getAllErrors().values().stream().flatMap(List::stream).findFirst())
        .orElse(error);
  }
}
