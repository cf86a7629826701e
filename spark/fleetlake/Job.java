package fleetlake;

import java.io.Serializable;
import java.util.List;

/** The job file. src/spark/ writes it, and says what each part is. The runner knows nothing else of a pipeline. */
record Job(String name, String timezone, Store lake, Source source, Decoding decode, Cql cassandra)
    implements Serializable {
  record Store(String dir, String tableId, String pipeline, String noMetrics, Catalog catalog)
      implements Serializable {}

  record Catalog(String url, String warehouse, String namespace) implements Serializable {}

  record Source(
      List<String> brokers, String topic, String group, boolean untilEnd, boolean acceptDataLoss, long commitEveryMs)
      implements Serializable {}

  record Decoding(
      String setup, String quick, String careful, String faults, String touched, Write events, Write rejected)
      implements Serializable {}

  record Write(String rows, String copyOptions) implements Serializable {}

  record Cql(
      List<String> nodes, String keyspace, String createKeyspace, String createMarks, String readMark, String saveMark,
      Ownership owner, List<Table> tables)
      implements Serializable {}

  record Ownership(
      boolean takeOver, String row, String beatPrefix, int beatSeconds, long confirmedMs, String readClaimTime,
      String beat, String endBeat)
      implements Serializable {}

  record Table(
      String name, String sink, String shardsRow, String identity, String comment, List<String> shape, String create,
      String drop, String insert, String partitions, String deletePartition, Long bucketMs, String deleteWindows,
      ViewSql sql)
      implements Serializable {}

  record ViewSql(String bounds, String needed, String partials, String setup, String held, String rows)
      implements Serializable {}
}
