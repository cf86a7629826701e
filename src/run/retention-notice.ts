import type { Log } from '../base/log.js';
import { sum } from '../base/sum.js';
import { listDataFiles } from '../lake/iceberg/files.js';
import type { Table } from '../lake/iceberg/table.js';
import type { Lake } from '../lake/lake.js';
import { keptFromMs, neededFromMs, nextClosedBeforeMs } from '../lake/maintenance/retention.js';
import { DAY_MS, durationInWords, MINUTE_MS } from '../pipeline/duration.js';

const NOUNS = { events: 'events', rejected: 'rejects', rollups: 'windows of rollups' };

/** Says how long each kind of row is kept and what the next compaction drops, while a mistake can still be corrected. */
export async function announceRetention(lake: Lake, log: Log): Promise<void> {
  for (const kind of ['events', 'rejected', 'rollups'] as const) {
    const ageMs = lake.pipeline.lake.retentionMs[kind];
    if (ageMs === undefined) continue;
    const fromMs = keptFromMs(ageMs);
    const day = new Date(Math.max(fromMs, Date.UTC(1000, 0))).toISOString().slice(0, 10);
    const sentences = [`Retention keeps ${NOUNS[kind]} for ${durationInWords(ageMs)}.`];
    let dropped = 0;
    if (kind === 'rollups') sentences.push(`The next compaction will drop those from before ${day} (UTC).`);
    else {
      // Events stay for as long as an open window needs them.
      const beforeMs = kind === 'events' ? await neededFromMs(lake, nextClosedBeforeMs(lake)) : fromMs;
      const { all, older } = await countRows(lake[kind], beforeMs);
      const share = `${older.toLocaleString('en')} of the ${all.toLocaleString('en')} that the lake holds now`;
      sentences.push(`The next compaction will drop those from before ${day} (UTC): ${share}.`);
      dropped = older;
    }
    const mayMeanMonths = ageMs < DAY_MS && ageMs % MINUTE_MS === 0;
    if (mayMeanMonths) sentences.push('In lake.retention, "m" is minutes and "mo" is months.');
    log[dropped > 0 || mayMeanMonths ? 'warn' : 'info']({ retention: kind, dropped }, sentences.join(' '));
  }
}

async function countRows(table: Table, beforeMs: number): Promise<{ all: number; older: number }> {
  const files = await listDataFiles(table);
  const older = files.filter(({ time }) => time && time.toMs <= beforeMs);
  return { all: sum(files.map(({ rows }) => rows)), older: sum(older.map(({ rows }) => rows)) };
}
