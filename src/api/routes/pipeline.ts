import { z } from 'zod';
import { eventColumns } from '../../pipeline/columns.js';
import { displayOf } from '../../pipeline/display.js';
import type { Pipeline } from '../../pipeline/model.js';
import type { Column } from '../../pipeline/types.js';
import { describeView } from '../../pipeline/views/kinds.js';
import type { View } from '../../pipeline/views/view.js';
import { COMBINATIONS, overGroups, overTime } from '../data/cells.js';
import { keysOf } from '../data/keys.js';
import type { Stores } from '../data/stores.js';
import { route, type Route } from '../route.js';

const name = z.string();
const column = z.object({ name, type: z.string() });
const pick = z.object({ view: name, measure: name });

const viewReply = z.object({
  kind: z.string().describe('As in the pipeline file, such as window or geofence'),
  name,
  keys: z.array(column),
  size_ms: z.number().optional().describe('With every_ms and measures, of a view that can be charted'),
  every_ms: z.number().optional(),
  measures: z
    .array(
      column.extend({
        aggregate: z.string(),
        fraction: z.number().optional(),
        over_time: z.enum(COMBINATIONS),
        over_groups: z.enum(COMBINATIONS),
      }),
    )
    .optional(),
  entity: name.optional().describe('With places, of a view that can be drawn on a map'),
  linger_ms: z.number().optional().describe('Of a view that says how things stand now'),
  places: z.array(z.object({ name, latitude: z.number(), longitude: z.number(), radius_km: z.number() })).optional(),
});

const description = z.object({
  name,
  timezone: z.string(),
  fields: z.array(column),
  views: z.array(viewReply),
  display: z.object({
    headline: pick.optional(),
    counts: z.array(pick),
    maps: z.array(z.object({ view: name, latitude: name, longitude: name, measure: name.optional() })),
    positions: z.object({ entity: name, latitude: name, longitude: name, details: z.array(name) }).optional(),
  }),
});

export type Description = z.infer<typeof description>;

const bare = (each: Column): Column => ({ name: each.name, type: each.type });

/** Member by member, so that no expression, address or secret of the pipeline gets out. */
function replyFor(view: View): z.infer<typeof viewReply> {
  const described = describeView(view);
  const { series, present, map } = described;
  return {
    kind: view.kind,
    name: view.name,
    keys: keysOf(described).map(bare),
    size_ms: series?.sizeMs,
    every_ms: series?.everyMs,
    measures: series?.measures.map((measure) => ({
      ...bare(measure),
      aggregate: measure.aggregate,
      fraction: measure.fraction,
      over_time: overTime(series, measure),
      over_groups: overGroups(measure),
    })),
    entity: map?.entity.name,
    linger_ms: present?.spanMs,
    places: map?.circles.map(({ radiusKm, ...place }) => ({ ...place, radius_km: radiusKm })),
  };
}

function describePipeline(pipeline: Pipeline): Description {
  const views = pipeline.views.map(replyFor);
  const { timezone } = pipeline;
  return { name: pipeline.name, timezone, fields: eventColumns(pipeline), views, display: displayOf(pipeline) };
}

export const pipelineRoute = (stores: Stores): Route =>
  route({
    path: '/api/v1/pipeline',
    summary: 'The views, keys, measures and places of the pipeline, and what to show of them',
    input: z.object({}),
    reply: description,
    handle: async () => describePipeline((await stores.context()).pipeline),
  });
