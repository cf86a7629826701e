import { Counter, Gauge, Registry } from 'prom-client';
import type { Health } from './data/health.js';

type Figure = Exclude<keyof Health['rows'][number], 'pipeline' | 'state'>;

/** A name that ends in `_total` is a counter. */
const FIGURES: [name: string, figure: Figure, help: string][] = [
  ['events_total', 'events', 'Events accepted since the job started'],
  ['rejected_total', 'rejected', 'Messages rejected since the job started'],
  ['duplicates_total', 'duplicates', 'Events left out by dedupe since the job started'],
  ['late_events_total', 'late', 'Events that revised a closed window since the job started'],
  ['fast_path_ratio', 'fast_path_share', 'The share of messages since the job started that needed no decoding by SQL'],
  ['events_per_second', 'events_per_second', 'The recent rate of events'],
  ['commit_age_seconds', 'commit_age_seconds', 'Time since the job last committed to the lake'],
  ['event_age_seconds', 'event_age_seconds', 'The clock less the newest event time'],
  ['job_up', 'job_up', 'Whether a job is running on the lake'],
  ['live_up', 'live_up', 'Whether the live store answers'],
  ['lake_up', 'lake_up', 'Whether the lake can be read'],
  ['lake_events', 'lake_events', 'Events in the lake'],
  ['lake_rejected', 'lake_rejected', 'Rejected messages in the lake'],
  ['lake_files', 'lake_files', 'Data files of the events'],
  ['lake_bytes', 'lake_bytes', 'Size of those files'],
];

/** Made for each scrape, so nothing runs between scrapes. A figure that is not known is left out. */
export function metricsOf({ rows, partitions, sinks }: Health): Registry {
  const registry = new Registry();
  const options = (name: string, help: string): { name: string; help: string; registers: Registry[] } => ({
    name: `fleetlake_${name}`,
    help,
    registers: [registry],
  });
  const [row] = rows;
  registry.setDefaultLabels({ pipeline: row?.pipeline });
  for (const [name, figure, help] of FIGURES) {
    const value = row?.[figure];
    if (typeof value !== 'number') continue;
    if (name.endsWith('_total')) new Counter(options(name, help)).inc(value);
    else new Gauge(options(name, help)).set(value);
  }
  const labelled = (name: string, labelName: string, help: string): Gauge =>
    new Gauge({ ...options(name, help), labelNames: [labelName] });
  const lags = labelled('lag_records', 'partition', 'Records not yet read');
  for (const { partition, lag } of partitions) lags.set({ partition }, lag);
  const latencies = labelled('sink_write_seconds', 'sink', 'How long the last write took');
  const ups = labelled('sink_up', 'sink', 'Whether the last write succeeded');
  const waits = labelled('sink_wait_seconds', 'sink', 'How long the row that has been due for longest has waited');
  for (const { sink, up, write_ms: writeMs, wait_seconds: waitSeconds } of sinks) {
    waits.set({ sink }, waitSeconds);
    // The marks of a job in another process say nothing of its last write.
    if (writeMs === null) continue;
    latencies.set({ sink }, writeMs / 1000);
    ups.set({ sink }, up);
  }
  return registry;
}
