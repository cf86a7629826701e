import { expect, test } from 'vitest';
import { fingerprint } from '../../src/pipeline/fingerprint.js';
import { pipelineOf } from '../support/engine.js';

// Stored rollups are found by this hash of the model, and some can no longer be recomputed. A change to how views are
// modelled must keep it, or come with a migration.
test('the fingerprint of a view is the same in every release', async () => {
  const { views } = await pipelineOf(`name: a
timezone: Europe/Paris
fields: { id: text, speed: double }
views:
  v:
    window: { size: 2d, every: 1d }
    where: speed > 0
    by: [id]
    measures: { n: count(*), ids: count(distinct id), mean: avg(speed * 2), p: "percentile(speed, 85)" }`);
  expect(fingerprint('table', 'Europe/Paris', views[0])).toMatchInlineSnapshot(`"f990c2e58f197299"`);
});
