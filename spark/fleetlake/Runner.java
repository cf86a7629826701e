package fleetlake;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.base.Throwables;
import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeoutException;
import org.apache.commons.io.FileUtils;
import org.apache.kafka.common.errors.RetriableException;
import org.apache.spark.SparkConf;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.streaming.StreamingQuery;

/** Runs the job file that `fleetlake stream --engine spark` makes. docs/spark.md describes it. */
public final class Runner {
  private static final long POLL_MS = 100;

  public static void main(String[] args) {
    try {
      if (args.length != 1) throw new Failure("Give the runner one argument: the path of job.json.");
      Stop.listen();
      run(Log.JSON.readValue(new File(args[0]), Job.class));
    } catch (Throwable error) {
      boolean isForeseen = Failure.among(error, Failure.class).isPresent();
      if (!isForeseen) System.err.print(Log.redact(Throwables.getStackTraceAsString(error)));
      String preface = isForeseen ? "" : "The Spark job failed, and what it committed stands: ";
      Log.say(isForeseen ? "error" : "fatal", preface + Failure.explain(error));
      System.exit(1);
    }
    System.exit(0);
  }

  private static void run(Job job) throws Exception {
    Lake lake = new Lake(job);
    lake.claim();
    try (Live live = new Live(job, lake)) {
      Topic topic = new Topic(job.source());
      JsonNode offsets = firstOffsets(job.source(), topic, lake);
      live.check();
      var conf = new SparkConf().setIfMissing("spark.app.name", "fleetlake " + job.name())
          .set("spark.serializer", "org.apache.spark.serializer.JavaSerializer");
      SparkSession spark = SparkSession.builder().config(conf).getOrCreate();
      Stop.beginWork();
      Log.say("info", "The Spark driver is running.", Map.of("pid", ProcessHandle.current().pid()));

      Ingest ingest = new Ingest(job.source(), lake, topic, spark);
      boolean hasWarned = false;
      while (!Stop.isAsked()) {
        try {
          if (offsets == null && !job.source().untilEnd()) offsets = topic.start(lake.position());
          if (offsets != null) follow(ingest, offsets, lake, live);
          if (job.source().untilEnd()) break;
        } catch (Exception error) {
          if (job.source().untilEnd() || !isKafkaAway(error)) throw error;
          if (!hasWarned) Log.say("warn", "Cannot read the topic, and will keep trying. " + Failure.explain(error));
          hasWarned = true;
        }
        offsets = null;
        live.publish();
        if (!Stop.isAsked()) Thread.sleep(1000);
      }
      live.finish();
      topic.awaitMirror();
    } finally {
      lake.release();
    }
  }

  /** The driver hears so from Kafka's client, and a task from Spark's wait for a record. */
  private static boolean isKafkaAway(Exception error) {
    return Failure.among(error, RetriableException.class).isPresent()
        || Failure.among(error, TimeoutException.class).isPresent();
  }

  private static JsonNode firstOffsets(Job.Source source, Topic topic, Lake lake) throws Exception {
    try {
      JsonNode offsets = topic.start(lake.position());
      String next = source.untilEnd() ? "so there is nothing to read" : "and the job waits for it";
      if (offsets == null) Log.say("warn", "The topic %s does not exist, %s.".formatted(source.topic(), next));
      return offsets;
    } catch (ExecutionException error) {
      throw new Failure("Kafka at %s: %s Check --kafka and the FLEETLAKE_KAFKA_ variables.",
          String.join(",", source.brokers()), Failure.explain(error));
    }
  }

  /** Publishes while the query commits, until it ends or the job is told to stop. */
  private static void follow(Ingest ingest, JsonNode offsets, Lake lake, Live live) throws Exception {
    Path checkpoint = Files.createTempDirectory("fleetlake-query-");
    StreamingQuery query = ingest.start(offsets, checkpoint);
    try {
      while (!Stop.isAsked() && !query.awaitTermination(POLL_MS)) {
        lake.checkWriter();
        live.publish();
      }
      ingest.stop();
    } finally {
      query.stop();
      FileUtils.deleteQuietly(checkpoint.toFile());
    }
  }
}
