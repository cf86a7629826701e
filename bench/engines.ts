import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { query } from '../src/index.js';
import { pipelineFromText } from '../src/pipeline/from-text.js';
import { lakeOf, stream, verify } from './job.js';
import { fill, trafficPipeline } from './load.js';
import { whole } from './measure.js';
import { withServers, type Scenario } from './scenario.js';

/** One backlog on each of our two engines. `traffic` goes without its outputs, which Spark refuses. */
export const engines: Scenario = ({ dir, events = 10_000_000 }) =>
  withServers(dir, async (servers) => {
    const text = (await trafficPipeline()).text.replace(/^outputs:.*?(?=^live:)/ms, '');
    const options = { dir, pipeline: await pipelineFromText(text, 'traffic'), ...servers };
    await fill(options.pipeline, events, { kafka: servers.kafka.address });
    const rows: string[] = [];
    for (const engine of ['local', 'spark']) {
      const { wallSeconds } = await stream(options, ['--until-end', '--engine', engine]).done;
      assert.deepEqual(await query(lakeOf(options), 'SELECT count(*)::DOUBLE AS n FROM events'), [{ n: events }]);
      await verify(options);
      rmSync(lakeOf(options), { recursive: true });
      rows.push(`| ${engine} | ${whole(wallSeconds)} | ${whole(events / wallSeconds / 1000)} |`);
    }
    return [`${whole(events)} events.`, '', '| `--engine` | Seconds | Thousand events/s |', '|---|---|---|', ...rows];
  });
