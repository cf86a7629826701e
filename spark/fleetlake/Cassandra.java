package fleetlake;

import static com.datastax.oss.driver.api.core.config.DefaultDriverOption.*;

import com.datastax.oss.driver.api.core.CqlSession;
import com.datastax.oss.driver.api.core.PagingIterable;
import com.datastax.oss.driver.api.core.config.DriverConfigLoader;
import com.datastax.oss.driver.api.core.cql.BatchStatement;
import com.datastax.oss.driver.api.core.cql.BatchType;
import com.datastax.oss.driver.api.core.cql.BatchableStatement;
import com.datastax.oss.driver.api.core.cql.BoundStatement;
import com.datastax.oss.driver.api.core.cql.PreparedStatement;
import com.datastax.oss.driver.api.core.cql.Row;
import com.datastax.oss.driver.api.core.ssl.ProgrammaticSslEngineFactory;
import com.datastax.oss.driver.api.core.type.codec.registry.CodecRegistry;
import com.fasterxml.jackson.databind.JsonNode;
import java.io.ByteArrayInputStream;
import java.io.Serializable;
import java.net.InetSocketAddress;
import java.security.KeyStore;
import java.security.cert.CertificateFactory;
import java.sql.ResultSet;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.Future;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;

/** How to reach a cluster, from the variables of src/live/cassandra/settings.ts. Each JVM connects once. */
record Cassandra(
    List<String> nodes, String keyspace, String dataCenter, String consistency, String username, String password,
    boolean isTls, String authorities)
    implements Serializable {
  private static final int MAX_IN_FLIGHT = 32;
  private static final int MAX_BATCH_ROWS = 100;
  /** Under the 50 KiB at which Cassandra, by default, refuses a batch. */
  private static final int MAX_BATCH_BYTES = 32 * 1024;
  private static final Map<Cassandra, CqlSession> SESSIONS = new HashMap<>();

  static Cassandra of(Job.Cql cql) {
    if (Environment.get("CASSANDRA_CERT") != null) {
      throw new Failure("The Spark engine does not support FLEETLAKE_CASSANDRA_CERT_FILE.");
    }
    String authorities = Environment.get("CASSANDRA_CA");
    return new Cassandra(cql.nodes(), cql.keyspace(), Environment.get("CASSANDRA_DATACENTER"),
        Objects.requireNonNullElse(Environment.get("CASSANDRA_CONSISTENCY"), "local_quorum").toUpperCase(Locale.ROOT),
        Environment.get("CASSANDRA_USERNAME"), Environment.get("CASSANDRA_PASSWORD"),
        authorities != null || Environment.isOn("CASSANDRA_TLS", false), authorities);
  }

  CqlSession session() throws Exception {
    synchronized (SESSIONS) {
      if (!SESSIONS.containsKey(this)) SESSIONS.put(this, connect());
      return SESSIONS.get(this);
    }
  }

  /** The keyspace's rows in a table of `system_schema`, or those of one of its tables. */
  PagingIterable<Row> schema(String columns, String from, String... tableName) throws Exception {
    String query = "SELECT %s FROM system_schema.%s WHERE keyspace_name = ?".formatted(columns, from);
    if (tableName.length == 0) return session().execute(query, keyspace);
    return session().execute(query + " AND table_name = ?", keyspace, tableName[0]);
  }

  /** The JSON in a row of the table of marks. Empty if there is no such row. */
  JsonNode markRow(Job.Cql cql, String name) throws Exception {
    Row row = session().execute(cql.readMark(), name).one();
    return Log.JSON.readTree(row == null ? "{}" : row.getString(0));
  }

  /** Rows of one partition, their first column, share batches. A NULL is left unset, which leaves no tombstone. */
  void insert(String cql, ResultSet rows, long timestampUs) throws Exception {
    CqlSession session = session();
    PreparedStatement insert = session.prepare(cql);
    var inFlight = new ArrayDeque<Future<?>>();
    List<BatchableStatement<?>> batch = new ArrayList<>();
    Object partition = null;
    for (int bytes = 0; ; ) {
      BoundStatement row = rows.next() ? bind(insert, rows) : null;
      int size = row == null ? 0 : row.getValues().stream().mapToInt(value -> 12 + value.remaining()).sum();
      boolean fits = row != null && rows.getObject(1).equals(partition)
          && batch.size() < MAX_BATCH_ROWS && bytes + size <= MAX_BATCH_BYTES;
      if (!fits && !batch.isEmpty()) {
        if (inFlight.size() == MAX_IN_FLIGHT) inFlight.remove().get();
        var statement = BatchStatement.newInstance(BatchType.UNLOGGED, batch).setQueryTimestamp(timestampUs);
        inFlight.add(session.executeAsync(statement).toCompletableFuture());
        batch = new ArrayList<>();
        bytes = 0;
      }
      if (row == null) break;
      partition = rows.getObject(1);
      batch.add(row);
      bytes += size;
    }
    for (Future<?> write : inFlight) write.get();
  }

  private static BoundStatement bind(PreparedStatement insert, ResultSet row) throws Exception {
    var values = insert.boundStatementBuilder();
    for (int index = 0; index < values.size(); index++) {
      Object value = row.getObject(index + 1);
      if (value == null) continue;
      values.setBytesUnsafe(index, CodecRegistry.DEFAULT.codecFor(value).encode(value, values.protocolVersion()));
    }
    return values.build();
  }

  private CqlSession connect() throws Exception {
    var config = DriverConfigLoader.programmaticBuilder(Cassandra.class.getClassLoader())
        .withString(REQUEST_CONSISTENCY, consistency)
        .withBoolean(REQUEST_DEFAULT_IDEMPOTENCE, true)
        .withDuration(REQUEST_TIMEOUT, Duration.ofSeconds(30))
        .withDuration(CONNECTION_INIT_QUERY_TIMEOUT, Duration.ofSeconds(20))
        .withDuration(RECONNECTION_MAX_DELAY, Duration.ofSeconds(2))
        .withDuration(METADATA_SCHEMA_WINDOW, Duration.ofMillis(10))
        .withStringList(METADATA_SCHEMA_REFRESHED_KEYSPACES, List.of(keyspace));
    if (dataCenter == null) config.withString(LOAD_BALANCING_POLICY_CLASS, "DcInferringLoadBalancingPolicy");
    else config.withString(LOAD_BALANCING_LOCAL_DATACENTER, dataCenter);
    var builder = CqlSession.builder().withConfigLoader(config.build());
    for (String node : nodes) {
      int colon = node.lastIndexOf(':');
      int port = Integer.parseInt(node.substring(colon + 1));
      builder.addContactPoint(new InetSocketAddress(node.substring(0, colon), port));
    }
    if (username != null) builder.withAuthCredentials(username, Objects.requireNonNullElse(password, ""));
    if (isTls) builder.withSslEngineFactory(new ProgrammaticSslEngineFactory(tls(), null, true));
    return builder.build();
  }

  private SSLContext tls() throws Exception {
    if (authorities == null) return SSLContext.getDefault();
    var store = KeyStore.getInstance(KeyStore.getDefaultType());
    store.load(null, null);
    var pem = new ByteArrayInputStream(authorities.getBytes());
    for (var certificate : CertificateFactory.getInstance("X.509").generateCertificates(pem)) {
      store.setCertificateEntry("authority" + store.size(), certificate);
    }
    var trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
    trust.init(store);
    var context = SSLContext.getInstance("TLS");
    context.init(null, trust.getTrustManagers(), null);
    return context;
  }

  @Override
  public String toString() {
    return "Cassandra at " + String.join(",", nodes);
  }
}
