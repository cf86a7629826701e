import { withDatabase } from '../../src/base/duckdb.js';
import { openLake } from '../../src/lake/lake.js';
import { readCheckpoint } from '../../src/lake/properties.js';
import { defineViews } from '../../src/lake/views.js';
import { eventAt, messageAt, PARTITIONS, type Event } from './traffic.js';

const SLOT = `(_offset * ${PARTITIONS} + _partition)::INTEGER AS slot`;
const FIELDS = ['serial', 't', 'id', 'route', 'speed', 'lat'] as const;

/** Accounts for each of the `slots` messages, row by row. Of an event that was sent twice, either copy may be stored. */
export async function auditLake(dir: string, seed: number, slots: number) {
  const lake = await openLake(dir);
  const copies = new Uint16Array(slots);
  const found = { events: 0, rejected: 0, duplicates: 0 };
  const harm = { lost: 0, doubled: 0, wrongRows: 0, miscountedDuplicates: 0 };

  await withDatabase('UTC', async (db) => {
    await db.run((await defineViews(lake)).join(';\n'));
    const events = `SELECT ${SLOT}, serial::INTEGER AS serial, epoch_ms(event_time)::DOUBLE AS t, id, route, speed, lat FROM events`;
    for await (const rows of db.chunks<Event & { slot: number }>(events)) {
      for (const row of rows) {
        const sent = eventAt(seed, row.slot);
        if (row.slot < slots && FIELDS.every((field) => row[field] === sent?.[field])) copies[row.serial]!++;
        else harm.wrongRows++;
      }
      found.events += rows.length;
    }
    for await (const rows of db.chunks<{ slot: number; raw: Uint8Array }>(`SELECT ${SLOT}, raw FROM rejected`)) {
      for (const { slot, raw } of rows) {
        if (slot < slots && !eventAt(seed, slot) && messageAt(seed, slot).equals(raw)) copies[slot]!++;
        else harm.wrongRows++;
      }
      found.rejected += rows.length;
    }
  });

  for (const [slot, count] of copies.entries()) {
    if ((eventAt(seed, slot)?.serial ?? slot) !== slot) found.duplicates++;
    else if (count === 0) harm.lost++;
    else harm.doubled += count - 1;
  }
  harm.miscountedDuplicates = readCheckpoint(lake.events).duplicates - found.duplicates;
  return { found, harm };
}
