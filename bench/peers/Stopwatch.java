import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;

/** Times one piece of work inside a JVM that is warm, and prints the figures as JSON. It needs Linux. */
final class Stopwatch {
  interface Work {
    void run() throws Exception;
  }

  static double uptimeSeconds() {
    return ManagementFactory.getRuntimeMXBean().getUptime() / 1e3;
  }

  private static double cpuSeconds() {
    return ProcessHandle.current().info().totalCpuDuration().orElseThrow().toMillis() / 1e3;
  }

  private static double gcSeconds() {
    return ManagementFactory.getGarbageCollectorMXBeans().stream().mapToLong(gc -> gc.getCollectionTime()).sum() / 1e3;
  }

  static void time(double startSeconds, Work work) throws Exception {
    double wallBefore = uptimeSeconds(), cpuBefore = cpuSeconds(), gcBefore = gcSeconds();
    work.run();
    double wall = uptimeSeconds() - wallBefore, cpu = cpuSeconds() - cpuBefore, gc = gcSeconds() - gcBefore;
    String peakKiB = Files.readString(Path.of("/proc/self/status")).replaceAll("(?s).*VmHWM:\\s*(\\d+).*", "$1");
    System.out.printf(Locale.ROOT,
        "{\"wallSeconds\":%f,\"cpuSeconds\":%f,\"peakMiB\":%d,\"startSeconds\":%f,\"gcSeconds\":%f}%n",
        wall, cpu, Long.parseLong(peakKiB) / 1024, startSeconds, gc);
  }
}
