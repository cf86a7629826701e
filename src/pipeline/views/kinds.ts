/** The one table of the kinds of view. */
import { z } from 'zod';
import { Mistake } from '../mistakes.js';
import type { Timeline } from '../timeline.js';
import type { Column } from '../types.js';
import type { Series, ViewDescription } from './description.js';
import { buildGeofence, geofenceSchema } from './geofence/build.js';
import { describeGeofence } from './geofence/describe.js';
import { sharedKeys, type ViewScope } from './shared.js';
import type { View } from './view.js';
import { buildWindow, windowSchema } from './window/build.js';
import { describeWindow } from './window/describe.js';

/** A view's kind is the one of these keys that it has. */
const KIND_KEYS = { window: windowSchema, geofence: geofenceSchema.optional() } satisfies Record<
  View['kind'],
  z.ZodType
>;

export const viewSchema = z.strictObject({ ...KIND_KEYS, ...sharedKeys });

type WrittenView = z.output<typeof viewSchema>;
export type ViewOfKind<Kind extends View['kind']> = Extract<View, { kind: Kind }>;

const KINDS: {
  [Kind in View['kind']]: {
    build(name: string, written: WrittenView, scope: ViewScope): Promise<ViewOfKind<Kind>>;
    describe(view: ViewOfKind<Kind>): ViewDescription;
  };
} = {
  window: { build: buildWindow, describe: describeWindow },
  geofence: { build: buildGeofence, describe: describeGeofence },
};

export async function buildView(name: string, written: WrittenView, scope: ViewScope): Promise<View> {
  const kinds = Object.keys(KINDS) as View['kind'][];
  const [kind, another] = kinds.filter((each) => written[each] !== undefined);
  if (kind && !another) return KINDS[kind].build(name, written, scope);
  throw new Mistake(['views', name], `needs either a ${kinds.join(' or a ')}, such as "window: 1m".`);
}

const descriptions = new WeakMap<View, ViewDescription>();

export function describeView<Kind extends View['kind']>(view: ViewOfKind<Kind> & { kind: Kind }): ViewDescription {
  const description = descriptions.get(view) ?? KINDS[view.kind].describe(view);
  descriptions.set(view, description);
  return description;
}

export const viewColumns = (view: View): Column[] => describeView(view).columns;
export const viewKey = (view: View): string[] => describeView(view).key;
export const viewSql = (view: View, events: string): string => describeView(view).sql(events);

/** A view whose rows lie in time. */
export interface TimedView extends ViewDescription {
  view: View;
  timeline: Timeline;
}

export function timedViews({ views }: { views: View[] }): TimedView[] {
  return views.flatMap((view) => {
    const { timeline, ...description } = describeView(view);
    return timeline ? { ...description, timeline, view } : [];
  });
}

/** A view that can be charted. */
export interface ChartedView extends TimedView {
  series: Series;
}

export const chartedViews = (pipeline: { views: View[] }): ChartedView[] =>
  timedViews(pipeline).filter((view): view is ChartedView => view.series !== undefined);
