import { join } from 'node:path';
import { messageOf } from '../src/base/errors.js';
import { workOutAnswers } from './answers.js';
import { fill, fillFile, trafficPipeline } from './load.js';
import { percentile, spread, whole } from './measure.js';
import { fillWarmUp, runFlink, runSpark } from './peers.js';
import { settle, type Result } from './race.js';
import { withServers, type Scenario } from './scenario.js';

/** From the largest, which the others are compared with. */
const HEAPS = ['2g', '1536m', '1g', '768m', '512m'];
const MOST_COST = 0.1;

/** Finds for Spark and for Flink the smallest heap that costs it under 10% of its time on a backlog. */
export const heaps: Scenario = ({ dir, events = 5_000_000, runs }) =>
  withServers(dir, async (servers) => {
    const [pipeline, kafka, path] = [await trafficPipeline(), servers.kafka.address, join(dir, 'events.jsonl')];
    await fill(pipeline, events, { kafka });
    await fillWarmUp(pipeline, events, kafka);
    await fillFile(pipeline, events, { path });
    const [answers] = await workOutAnswers(dir, pipeline, path);

    const [rows, choices]: [string[], string[]] = [[], []];
    for (const [peer, drain] of Object.entries({ Spark: runSpark, Flink: runFlink })) {
      const results = await tryHeaps(runs, async (heap) => {
        await settle(Object.values(servers));
        return drain({ dir, ...servers, answers }, heap);
      });
      const largest = results.get(HEAPS[0]!)!;
      let smallest = HEAPS[0];
      for (const [heap, each] of results) {
        const times = each.map(({ wallSeconds }, run) => wallSeconds / largest[run]!.wallSeconds);
        if (percentile(times, 0.5) < 1 + MOST_COST) smallest = heap;
        const figures = (['wallSeconds', 'cpuSeconds', 'gcSeconds', 'peakMiB'] as const).map((figure) =>
          spread(
            each.map((result) => result[figure]!),
            figure === 'peakMiB' ? 0 : 1,
          ),
        );
        rows.push(`| ${[peer, heap, ...figures, spread(times, 2)].join(' | ')} |`);
      }
      const failed = HEAPS.find((heap) => !results.has(heap));
      choices.push(`- ${peer} needs ${smallest}.${failed ? ` It runs out of memory with ${failed}.` : ''}`);
    }
    return [
      `${whole(events)} events; median and range of ${runs} runs.`,
      '',
      `| | Heap | Seconds | CPU seconds | Seconds in GC | Peak MiB | Time over that with ${HEAPS[0]} |`,
      '|---|---|---|---|---|---|---|',
      ...rows,
      '',
      ...choices,
    ];
  });

/** The heaps take turns. One that runs out of memory is left out, with all that are smaller. */
async function tryHeaps(runs: number, drain: (heap: string) => Promise<Result>): Promise<Map<string, Result[]>> {
  const results = new Map(HEAPS.map((heap): [string, Result[]] => [heap, []]));
  for (let run = 1; run <= runs; run++) {
    for (const [heap, each] of results) {
      try {
        each.push(await drain(heap));
        console.log(`Run ${run}, ${heap}: ${whole(each.at(-1)!.wallSeconds)} s`);
      } catch (error) {
        if (heap === HEAPS[0] || !messageOf(error).includes('OutOfMemoryError')) throw error;
        for (const tooSmall of HEAPS.slice(HEAPS.indexOf(heap))) results.delete(tooSmall);
      }
    }
  }
  return results;
}
