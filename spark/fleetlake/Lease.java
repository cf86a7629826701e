package fleetlake;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.UUID;
import org.apache.iceberg.exceptions.NotFoundException;
import org.apache.iceberg.io.FileIO;

/** The file of src/lake/lease.ts, which tells other jobs to wait. It guards no data: commits do that. */
final class Lease {
  static final long BEAT_MS = 2000;
  private static final long EXPIRY_NANOS = 15_000_000_000L;

  final String id = UUID.randomUUID().toString();
  private final long pid = ProcessHandle.current().pid();
  private final String host = hostName();
  private final String lakeDir;
  private final String path;
  private final FileIO io;

  Lease(String lakeDir, FileIO io) {
    this.lakeDir = lakeDir;
    this.io = io;
    path = lakeDir + "/writer.json";
  }

  /** Returns when the lease is released, held by a process that has ended, or silent for 15 s. */
  void awaitFree(boolean mayStandBy) throws InterruptedException {
    boolean isWaiting = false;
    long heardAt = System.nanoTime();
    for (JsonNode last = null, holder; (holder = read()) != null && !isDead(holder); last = holder) {
      if (last != null && !holder.equals(last)) {
        String who = "Another job (process %s on %s) is writing to %s."
            .formatted(holder.path("pid"), holder.path("host").asText(), lakeDir);
        if (!mayStandBy) throw new Failure("%s Stop it first: a lake has one writer.", who);
        if (!isWaiting) Log.say("info", who + " Standing by to take over.");
        isWaiting = true;
        heardAt = System.nanoTime();
      }
      if (System.nanoTime() - heardAt > EXPIRY_NANOS) return;
      Thread.sleep(250);
    }
  }

  void beat() throws IOException {
    var holder = Log.JSON.createObjectNode().put("id", id).put("host", host).put("pid", pid)
        .put("beatAtMs", System.currentTimeMillis());
    if (io instanceof FolderIO) {
      Path draft = Files.writeString(Path.of(path + "." + pid), holder.toString());
      Files.move(draft, Path.of(path), StandardCopyOption.ATOMIC_MOVE);
      return;
    }
    try (var out = io.newOutputFile(path).createOrOverwrite()) {
      out.write(Log.JSON.writeValueAsBytes(holder));
    }
  }

  void release() {
    JsonNode holder = read();
    if (holder != null && holder.path("id").asText().equals(id)) io.deleteFile(path);
  }

  private JsonNode read() {
    try (var in = io.newInputFile(path).newStream()) {
      return Log.JSON.readTree(in);
    } catch (IOException | NotFoundException absent) {
      return null;
    }
  }

  /** Whether the process that a record names by `host` and `pid` is known to have ended. */
  static boolean isDead(JsonNode holder) {
    return holder.path("host").asText().equals(hostName())
        && ProcessHandle.of(holder.path("pid").asLong()).isEmpty();
  }

  static String hostName() {
    try {
      return InetAddress.getLocalHost().getHostName();
    } catch (IOException unresolved) {
      return System.getenv().getOrDefault("HOSTNAME", "unknown");
    }
  }
}
