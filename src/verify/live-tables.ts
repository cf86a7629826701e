import { isDeepStrictEqual } from 'node:util';
import type { Lake } from '../lake/lake.js';
import type { Cassandra } from '../live/cassandra/client.js';
import { tableName } from '../live/cassandra/cql.js';
import { CassandraStore } from '../live/cassandra/store.js';
import { viewTable } from '../live/cassandra/view-table.js';
import type { Mark } from '../live/mark.js';
import type { Row } from '../live/rows.js';
import type { TimeRange } from '../pipeline/types.js';
import type { View } from '../pipeline/views/view.js';

/** Reads a view's table in Cassandra. One that is missing, or that an earlier definition made, has no rows. */
export interface LiveTable {
  windows(starts: readonly TimeRange[]): Promise<Row[]>;
  inside(): Promise<Row[]>;
  mark(): Promise<Mark | undefined>;
}

export function liveTable(cassandra: Cassandra, { pipeline, events }: Lake, view: View): LiveTable {
  const store = new CassandraStore(cassandra, pipeline);
  const exists = async (): Promise<boolean> =>
    isDeepStrictEqual(await cassandra.describe(tableName(pipeline.name, view.name)), viewTable(view));
  return {
    async windows(starts) {
      const pages: Row[][] = [];
      for (const range of (await exists()) ? starts : []) pages.push(await store.rows(view.name, range));
      return pages.flat();
    },
    inside: async () => ((await exists()) ? store.rows(view.name) : []),
    mark: () => store.mark(view.name, events.metadata),
  };
}
