import { statSync } from 'node:fs';
import { join } from 'node:path';
import { withDatabase } from '../src/base/duckdb.js';
import { literal } from '../src/base/quote.js';
import { workOutAnswers } from './answers.js';
import { installClickHouse, runClickHouse } from './clickhouse.js';
import { fillFile, trafficPipeline } from './load.js';
import { whole } from './measure.js';
import { finding, ratios, runOurs, table, takeTurns, type Contender } from './race.js';
import { withCassandra, type Scenario } from './scenario.js';
import { csv, ordinaryJson, uniformJson, type Spelling } from './spellings.js';

const [ORDINARY, UNIFORM, CSV, PARQUET] = ['Ordinary JSON', 'Uniform JSON', 'CSV', 'Parquet'];
const [CLICKHOUSE, RELEASE] = ['ClickHouse on ordinary JSON', 'The release on uniform JSON'];
const SHARE_OF_UNIFORM = 0.85;

/** Every key becomes a column of its natural type, lists and objects too. */
async function toParquet(jsonPath: string, path: string): Promise<void> {
  await withDatabase('UTC', (db) =>
    db.run(`
      COPY (
        SELECT * REPLACE (vehicleId::VARCHAR AS vehicleId, latitude::DOUBLE AS latitude, longitude::DOUBLE AS longitude)
        FROM read_ndjson(${literal(jsonPath)})
      ) TO ${literal(path)}`),
  );
}

/** Loads the same events from a file of each format into Cassandra and the lake, in turn with ClickHouse. */
export const files: Scenario = async ({ dir, events = 5_000_000, runs, peers, release }) => {
  const pipeline = await trafficPipeline();
  const python = peers ? await installClickHouse() : undefined;
  const write = async (name: string, spelling: Spelling): Promise<string> => {
    await fillFile(pipeline, events, { path: join(dir, name), spelling });
    return join(dir, name);
  };
  const paths = {
    ordinary: await write('ordinary.jsonl', ordinaryJson()),
    uniform: await write('uniform.jsonl', uniformJson()),
    csv: await write('events.csv', csv()),
    parquet: join(dir, 'events.parquet'),
  };
  await toParquet(paths.ordinary, paths.parquet);
  const [answers] = await workOutAnswers(dir, pipeline, paths.ordinary);
  // They differ in that every event has a fuel level.
  const [uniformAnswers] = await workOutAnswers(dir, pipeline, paths.uniform);

  const results = await withCassandra(dir, async (cassandra) => {
    const job = { dir, pipeline, cassandra };
    const contenders: Record<string, Contender> = {
      ...(python && { [CLICKHOUSE]: () => runClickHouse(answers, { dir, python, input: paths.ordinary }) }),
      [ORDINARY]: () => runOurs(answers, job, ['--input', paths.ordinary]),
      [CSV]: () => runOurs(answers, job, ['--input', paths.csv]),
      [UNIFORM]: () => runOurs(uniformAnswers, job, ['--input', paths.uniform]),
      ...(release && { [RELEASE]: () => runOurs(uniformAnswers, { ...job, release }, ['--input', paths.uniform]) }),
      [PARQUET]: () => runOurs(answers, job, ['--input', paths.parquet]),
    };
    // Untimed: Cassandra makes its tables and compiles its code, and both programs are read from the disk.
    await contenders[UNIFORM]!();
    await contenders[CLICKHOUSE]?.();
    return takeTurns(contenders, { runs, servers: [cassandra] });
  });

  const rateOver = (name: string, other: string): number[] => ratios(results, 'wallSeconds', other, name);
  const sizes = Object.entries(paths).map(([name, path]) => `${name} ${whole(statSync(path).size / events)}`);
  return [
    `${whole(events)} events; median and range of ${runs} runs. Bytes an event: ${sizes.join(', ')}.`,
    '',
    ...table(results, events),
    '',
    ...finding("Ordinary JSON's rate over ClickHouse's", rateOver(ORDINARY, CLICKHOUSE), { atLeast: 1 }),
    ...finding("Ordinary JSON's rate over uniform JSON's", rateOver(ORDINARY, UNIFORM), { atLeast: SHARE_OF_UNIFORM }),
    ...finding("CSV's rate over uniform JSON's", rateOver(CSV, UNIFORM), { atLeast: SHARE_OF_UNIFORM }),
    ...finding("Uniform JSON's rate over the release's", rateOver(UNIFORM, RELEASE), { atLeast: 1 }),
    ...finding("Parquet's rate over uniform JSON's", rateOver(PARQUET, UNIFORM)),
  ];
};
