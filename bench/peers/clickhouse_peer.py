"""The traffic pipeline on ClickHouse, inside this process. It needs Linux.

`load FOLDER FILE` stores the events of a file of JSON lines, keeps the three views of windows, and prints its figures.
`export FOLDER` writes what was stored as Parquet files, to be checked.
"""

import json
import os
import resource
import sys
import time

from chdb.session import Session

CORES: int = len(os.sched_getaffinity(0))

# A vehicle is kept as a UUID, which every one of this load is, and which is faster to count than a text.
# The views keep exact sets of vehicles: for each 10 seconds, and from those for each day.
TABLES: list[str] = [
    """
    CREATE TABLE events (
      event_time DateTime, vehicle_id UUID, vehicle_type LowCardinality(String), route_id LowCardinality(String),
      latitude Float64, longitude Float64, speed Float64, fuel_level Nullable(Float64)
    ) ENGINE MergeTree ORDER BY tuple()""",
    """
    CREATE MATERIALIZED VIEW minutes ENGINE AggregatingMergeTree ORDER BY (minute, route_id) AS
    SELECT toStartOfMinute(event_time) AS minute, route_id, avgState(speed) AS speeds, countState() AS counts
    FROM events GROUP BY ALL""",
    """
    CREATE TABLE panes (
      pane DateTime, route_id LowCardinality(String), vehicle_type LowCardinality(String),
      seen AggregateFunction(uniqExact, UUID)
    ) ENGINE AggregatingMergeTree ORDER BY (pane, route_id, vehicle_type)""",
    """
    CREATE MATERIALIZED VIEW to_panes TO panes AS
    SELECT toStartOfInterval(event_time, INTERVAL 10 SECOND) AS pane, route_id, vehicle_type,
      uniqExactState(vehicle_id) AS seen
    FROM events GROUP BY ALL""",
    """
    CREATE MATERIALIZED VIEW days ENGINE AggregatingMergeTree ORDER BY (day, route_id, vehicle_type) AS
    SELECT toStartOfDay(pane) AS day, route_id, vehicle_type, uniqExactMergeState(seen) AS seen_in_day
    FROM panes GROUP BY ALL""",
]

# JSONExtract parses each line with simdjson, which is faster than the format JSONEachRow.
# By default a file is mapped into memory, where it would count towards the peak.
INSERT: str = f"""
    INSERT INTO events
    SELECT m.timestamp, m.vehicleId, m.vehicleType, m.routeId, m.latitude, m.longitude, m.speed, m.fuelLevel
    FROM (
      SELECT JSONExtract(line, 'Tuple(
        timestamp DateTime, vehicleId UUID, vehicleType String, routeId String,
        latitude Float64, longitude Float64, speed Float64, fuelLevel Nullable(Float64))') AS m
      FROM file({{path:String}}, LineAsString)
    )
    WHERE abs(m.latitude) <= 90 AND abs(m.longitude) <= 180 AND m.speed >= 0
    SETTINGS max_threads = {CORES}, max_insert_threads = {CORES}, parallel_view_processing = 1,
      date_time_input_format = 'basic', storage_file_read_method = 'pread'"""

RESULTS: dict[str, str] = {
    "events": """
      SELECT * REPLACE (toDateTime64(event_time, 6) AS event_time, toString(vehicle_id) AS vehicle_id) FROM events""",
    "speed_1m": """
      SELECT toInt64(minute) * 1000 AS window_start, route_id, avgMerge(speeds) AS avg_speed, countMerge(counts) AS events
      FROM minutes GROUP BY ALL""",
    "traffic_30s": """
      SELECT (toInt64(pane) - back) * 1000 AS window_start, route_id, vehicle_type, uniqExactMerge(seen) AS vehicles
      FROM panes ARRAY JOIN [0, 10, 20] AS back GROUP BY ALL""",
    "traffic_daily": """
      SELECT toInt64(day) * 1000 AS window_start, route_id, vehicle_type, uniqExactMerge(seen_in_day) AS vehicles
      FROM days GROUP BY ALL""",
}


def load(session: Session, path: str) -> None:
    for statement in ["CREATE DATABASE traffic", "USE traffic", *TABLES]:
        session.query(statement)
    session.query(INSERT, params={"path": path})
    usage = resource.getrusage(resource.RUSAGE_SELF)
    figures = {
        "storedAtMs": time.time() * 1000,
        "cpuSeconds": usage.ru_utime + usage.ru_stime,
        "peakMiB": usage.ru_maxrss / 1024,
    }
    size = session.query("SELECT sum(bytes_on_disk) FROM system.parts WHERE table = 'events' AND active", "CSV")
    print(json.dumps({**figures, "storedBytes": int(str(size))}))


def export(session: Session, folder: str) -> None:
    session.query("USE traffic")
    for name, query in RESULTS.items():
        target = os.path.join(folder, f"{name}.parquet")
        session.query(f"INSERT INTO FUNCTION file({{path:String}}, Parquet) {query}", params={"path": target})


def main(action: str, folder: str, path: str = "") -> None:
    with Session(os.path.join(folder, "clickhouse")) as session:
        if action == "load":
            load(session, path)
        else:
            export(session, folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
