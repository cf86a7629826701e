import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { mustRun } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { queryLake } from '../support/rows.js';

test('a log of five rows and 122 columns loads in little memory', async () => {
  const sensors = Array.from({ length: 120 }, (_, n) => `Sensor ${n}`);
  const rows = [0, 1, 2, 3, 4].map((n) => [`2024-05-01 10:00:0${n}`, n, ...sensors.map(() => (n ? n + 0.5 : '-'))]);
  const [input, yaml, lake] = [join(tempDir(), 'wide-log.csv'), join(tempDir(), 'wide.yaml'), tempDir()];
  writeFileSync(input, [['Device Time', 'Speed', ...sensors], ...rows].map((cells) => `${cells.join()}\n`).join(''));

  const env = { FLEETLAKE_MEMORY: '200MB' };
  await mustRun(['init', input, '--output', yaml], { env });
  await mustRun(['stream', yaml, '--input', input, '--lake', lake], { env });
  expect(await queryLake(lake, 'SELECT count(*) AS events, avg(speed) AS speed FROM events')).toEqual([
    { events: 5, speed: 2 },
  ]);
});
