import type { GeofenceView } from './geofence/model.js';
import type { WindowView } from './window/model.js';

/** A view of any kind, as plain data. Outside its kind's folders, ask `describeView` about it. */
export type View = WindowView | GeofenceView;
