import { packMetrics } from '../lake/iceberg/metrics.js';
import type { Lake } from '../lake/lake.js';
import { planCassandra, type CassandraPlan } from './cassandra-plan.js';
import { planDecoding, type DecodePlan } from './decode-plan.js';
import type { SparkOptions } from './options.js';

/** All that the runner knows of a pipeline: `Job.java` mirrors it. It holds no secret. */
export interface SparkJob {
  name: string;
  timezone: string;
  /** The runner refuses a lake that has another `tableId` or `pipeline` by then, as the SQL is made for these. */
  lake: {
    dir: string;
    tableId: string;
    pipeline: string;
    /** Stands for a file's statistics in the record of pending rejects. */
    noMetrics: string;
    catalog?: { url: string; warehouse?: string; namespace: string };
  };
  source: {
    brokers: string[];
    topic: string;
    group: string;
    untilEnd: boolean;
    acceptDataLoss: boolean;
    commitEveryMs: number;
  };
  decode: DecodePlan;
  cassandra?: CassandraPlan;
}

export function planJob(lake: Lake, brokers: string[], options: SparkOptions): SparkJob {
  const { name, timezone, text, source } = lake.pipeline;
  const { group = name, untilEnd = false, acceptDataLoss = false, takeOver = false, cassandra } = options;
  const { commitEveryMs } = lake.pipeline.lake;
  const { entry, metadata } = lake.events;
  const catalog = entry && { url: entry.catalog.url, warehouse: entry.catalog.warehouse, namespace: entry.namespace };
  return {
    name,
    timezone,
    lake: { dir: lake.dir, tableId: metadata['table-uuid'], pipeline: text, noMetrics: packMetrics({}), catalog },
    source: { brokers, topic: source.topic, group, untilEnd, acceptDataLoss, commitEveryMs },
    decode: planDecoding(lake),
    cassandra: cassandra && planCassandra(lake, cassandra, takeOver),
  };
}
