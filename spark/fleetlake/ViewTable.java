package fleetlake;

import com.datastax.oss.driver.api.core.CqlSession;
import com.fasterxml.jackson.databind.JsonNode;
import com.google.common.collect.Range;
import com.google.common.collect.RangeSet;
import java.time.Instant;
import java.util.List;
import java.util.Set;
import java.util.stream.LongStream;

/** The driver's side of a view's table in Cassandra: its schema, its mark and its deletes. */
record ViewTable(Job.Cql cql, Job.Table table, Cassandra cassandra, Owner owner, Lake lake) {
  /** Past this many, asking which partitions there are is quicker than deleting from each that might be. */
  private static final int MAX_GUESSED_PARTITIONS = 16;

  /** Makes the table, anew if the view has changed its shape. Returns its mark, or null if that vouches for nothing. */
  JsonNode open() throws Exception {
    owner.confirm();
    var found = cassandra.schema("comment, id", "tables", table.name()).one();
    JsonNode made = cassandra.markRow(cql, table.shardsRow());
    if (found != null && made.path("shards").asInt(1) > 1) {
      throw new Failure("The table %s is split into shards, which the Spark engine does not write. Use --engine local,"
          + " or set live.shards to 1 and run \"fleetlake rebuild\".", table.name());
    }
    List<String> shape = cassandra.schema("column_name, type, kind, position", "columns", table.name())
        .map(row -> "%s %s %s %s".formatted(row.getString(0), row.getString(1), row.getString(2), row.getInt(3))).all();
    boolean isRight = Set.copyOf(shape).equals(Set.copyOf(table.shape()));
    if (found != null && !isOurs(found.getString(0), found.getUuid(1).toString(), made, isRight)) {
      throw new Failure("The table %s exists, and this fleetlake did not make it. Rename the view.", table.name());
    }
    if (!isRight) {
      // The mark goes first: were it to outlive the table, a new table would count as filled.
      dropMark();
      if (found != null) cassandra.session().execute(table.drop());
      save(table.shardsRow(), "{\"shards\":1}");
      cassandra.session().execute(table.create());
    }
    JsonNode mark = cassandra.markRow(cql, table.sink());
    String tableId = cassandra.schema("id", "tables", table.name()).one().getUuid(0).toString();
    if (!isRight) save(table.shardsRow(), "{\"shards\":1,\"format\":1,\"id\":\"%s\"}".formatted(tableId));
    if (mark.path("of").asText().equals(table.identity())
        && mark.path("lake").asText(lake.location()).equals(lake.location())
        && mark.path("target").asText(tableId).equals(tableId)) return mark;
    // The table is about to be filled afresh. After a crash then, the old mark must not vouch for it.
    dropMark();
    return null;
  }

  /** Some stores keep no comment. Then the table's record among the marks tells, with its shape if that has no id. */
  private boolean isOurs(String comment, String id, JsonNode made, boolean hasOurShape) throws Exception {
    if (made.path("id").asText().equals(id) && made.path("format").asInt(1) > 1) return false;
    if (comment != null && comment.startsWith("fleetlake view")) return comment.equals(table.comment());
    if (made.has("id")) return made.path("id").asText().equals(id);
    return hasOurShape && !(made.isEmpty() && cassandra.markRow(cql, table.sink()).isEmpty());
  }

  void dropMark() throws Exception {
    save(table.sink(), "{}");
  }

  /** Only committed events are written, so no window is ever unsure. */
  void saveMark(long sequence) throws Exception {
    var mark = Log.JSON.createObjectNode().put("of", table.identity()).put("lake", lake.location());
    mark.put("sequence", sequence).putArray("unsure");
    save(table.sink(), mark.toString());
  }

  void deleteAll(long timestampUs) throws Exception {
    for (var row : cassandra.session().execute(table.partitions())) {
      write(table.deletePartition(), timestampUs, row.getObject(0));
    }
  }

  void deleteWindows(RangeSet<Long> starts, long timestampUs) throws Exception {
    if (starts.isEmpty()) return;
    long spanMs = table.bucketMs();
    long first = Math.floorDiv(starts.span().lowerEndpoint(), spanMs);
    long last = Math.floorDiv(starts.span().upperEndpoint() - 1, spanMs);
    List<Long> buckets = last - first < MAX_GUESSED_PARTITIONS
        ? LongStream.rangeClosed(first, last).map(number -> number * spanMs).boxed().toList()
        : cassandra.session().execute(table.partitions()).map(row -> row.getInstant(0).toEpochMilli()).all();
    for (long bucketMs : buckets) {
      var whole = Range.closedOpen(bucketMs, bucketMs + spanMs);
      for (var part : starts.subRangeSet(whole).asRanges()) {
        Instant bucket = Instant.ofEpochMilli(bucketMs);
        Instant from = Instant.ofEpochMilli(part.lowerEndpoint()), to = Instant.ofEpochMilli(part.upperEndpoint());
        if (part.equals(whole)) write(table.deletePartition(), timestampUs, bucket);
        else write(table.deleteWindows(), timestampUs, bucket, from, to);
      }
    }
  }

  private void save(String row, String json) throws Exception {
    write(cql.saveMark(), lake.nextTimestampUs(), row, json);
  }

  private void write(String statement, long timestampUs, Object... values) throws Exception {
    owner.confirm();
    CqlSession session = cassandra.session();
    session.execute(session.prepare(statement).bind(values).setQueryTimestamp(timestampUs));
  }
}
