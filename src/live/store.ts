import type { TimeRange } from '../pipeline/types.js';
import type { Mark } from './mark.js';
import type { Row } from './rows.js';

/** What tells one lake from another, and from a copy of it: these two members of its events' metadata. */
export interface LakeIdentity {
  'table-uuid': string;
  location: string;
}

/** Reads the live views back. */
export interface LiveStore {
  readonly kind: 'cassandra' | 'memory';
  /** The rows that start in `starts`, oldest first. Of a view with no timeline, all that it has. */
  rows(view: string, starts?: TimeRange): Promise<Row[]>;
  /** Nothing if the view was never filled, or was filled from another lake. */
  mark(view: string, lake?: LakeIdentity): Promise<Mark | undefined>;
}
