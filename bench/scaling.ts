import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { query } from '../src/index.js';
import { DAY_MS } from '../src/pipeline/duration.js';
import { seededRandom } from '../src/sources/simulator/random.js';
import { lakeOf, stream, verify } from './job.js';
import { EVENTS_PER_SECOND, fill, onTopic, trafficPipeline, type Backlog } from './load.js';
import { whole, type Usage } from './measure.js';
import { verdict, withServers, type Scenario } from './scenario.js';
import { ordinaryJson, type Spelling } from './spellings.js';

/** Sets the time of one message in ten back by up to a day. */
function veryLate(): Spelling {
  const ordinary = ordinaryJson();
  const random = seededRandom(1, 0);
  const earlier = (time: string): string =>
    new Date(Date.parse(`${time}Z`) - random() * DAY_MS).toISOString().slice(0, 19).replace('T', ' ');
  const setBack = (message: Buffer): Buffer =>
    random() < 0.1 ? Buffer.from(message.toString().replace(/(?<="timestamp":")[^"]+/, earlier)) : message;
  return { write: (message) => ordinary.write(setBack(message)) };
}

/** Drains four backlogs once each, to see what more events, more vehicles and later events cost. */
export const scaling: Scenario = ({ dir, events = 10_000_000 }) =>
  withServers(dir, async (servers) => {
    const rows: string[] = [];
    const drain = async (name: string, count: number, backlog: Backlog = {}): Promise<Usage> => {
      const pipeline = await onTopic(await trafficPipeline(), `backlog-${rows.length}`);
      await fill(pipeline, count, { kafka: servers.kafka.address, ...backlog });
      const options = { dir, pipeline, ...servers };
      const usage = await stream(options, ['--until-end']).done;
      assert.deepEqual(await query(lakeOf(options), 'SELECT count(*)::DOUBLE AS count FROM events'), [{ count }]);
      await verify(options);
      rmSync(lakeOf(options), { recursive: true });
      const figures = [count, usage.wallSeconds, count / usage.wallSeconds / 1000, usage.peakMiB];
      rows.push(`| ${[name, ...figures.map(whole)].join(' | ')} |`);
      console.log(rows.at(-1));
      return usage;
    };
    const tenth = await drain('A tenth of the events', events / 10);
    const usual = await drain('The usual load', events);
    const crowded = await drain('Ten times the vehicles', events, { vehicles: 10 * EVENTS_PER_SECOND });
    const late = await drain('10% up to a day late', events, { spelling: veryLate() });

    const atMost = (what: string, ratio: number, most: number): string =>
      verdict(`${what}: ${ratio.toFixed(2)} times, for at most ${most}`, ratio <= most);
    return [
      '| | Events | Seconds | Thousand events/s | Peak MiB |',
      '|---|---|---|---|---|',
      ...rows,
      '',
      atMost('Time with ten times the events', usual.wallSeconds / tenth.wallSeconds, 11),
      atMost('Memory with ten times the events', usual.peakMiB / tenth.peakMiB, 1.3),
      atMost('Time with ten times the vehicles', crowded.wallSeconds / usual.wallSeconds, 2),
      atMost('Time with very late events', late.wallSeconds / usual.wallSeconds, 2),
    ];
  });
