/** What the page reads of the API, and how it calls it. */

export type Value = string | number | boolean | null;
export type Row = Record<string, Value>;

export interface Column {
  name: string;
  type: string;
}

/** What else a view has says how it can be drawn. */
export interface View {
  name: string;
  keys: Column[];
}

export interface ChartedView extends View {
  size_ms: number;
  every_ms: number;
  measures: (Column & { aggregate: string })[];
}

export interface PlacesView extends View {
  entity: string;
  places: { name: string; latitude: number; longitude: number; radius_km: number }[];
}

export const isCharted = (view: View): view is ChartedView => 'size_ms' in view;
export const hasPlaces = (view: Partial<PlacesView>): view is PlacesView => (view.places?.length ?? 0) > 0;

export interface Choice {
  view: string;
  measure: string;
}

export interface Pipeline {
  name: string;
  timezone: string;
  views: View[];
  display: {
    headline?: Choice;
    counts: Choice[];
    maps: { view: string; latitude: string; longitude: string; measure?: string }[];
    positions?: { entity: string; details: string[] };
  };
}

export interface Rows<Each = Row> {
  rows: Each[];
  truncated: boolean;
}

type Counter = 'events' | 'rejected' | 'duplicates' | 'late' | 'lag';
type Timing = 'commit_age_seconds' | 'event_age_seconds' | 'first_event_time' | 'newest_event_time';
export type Health = { state: string; job_up: 0 | 1 } & Record<Counter | Timing, number | null> &
  Record<'events_per_second' | 'lake_events' | 'lake_rejected' | 'lake_files' | 'lake_bytes' | 'lake_sequence', number>;

export interface Update {
  views: Record<string, Rows & { closed_rows?: Row[] }>;
  health: Health;
  partitions: { partition: string; lag: number }[];
  sinks: { sink: string; write_ms: number | null; wait_seconds: number; overdue: 0 | 1; error: string | null }[];
  sources: { live: string; lake: string };
  warnings: string[];
}

/** A little over the server's own limit on a query. */
const TIMEOUT_MS = 35_000;

/** Beside the page, so that it works under a proxy's prefix, and with no password, which `fetch` refuses in a URL. */
export const apiUrl = (path: string): URL => new URL(`api/v1/${path}`, location.origin + location.pathname);

export const viewPath = ({ name }: ChartedView, route: string): string => `views/${encodeURIComponent(name)}/${route}`;

export function get<Reply>(path: string, query: Record<string, Value> = {}, signal?: AbortSignal): Promise<Reply> {
  const url = apiUrl(path);
  for (const [name, value] of Object.entries(query)) if (value !== null) url.searchParams.set(name, String(value));
  return call(url, {}, signal);
}

export const post = <Reply>(path: string, body: object, signal: AbortSignal): Promise<Reply> =>
  call(apiUrl(path), { method: 'POST', body: JSON.stringify(body) }, signal);

async function call<Reply>(url: URL, init: RequestInit, signal?: AbortSignal): Promise<Reply> {
  const stop = new AbortController();
  const timer = setTimeout(() => stop.abort(), TIMEOUT_MS);
  signal?.addEventListener('abort', () => stop.abort());
  try {
    const response = await fetch(url, { ...init, cache: 'no-store', signal: stop.signal }).catch(() => {
      throw new Error('The server does not answer.');
    });
    if (response.ok) return (await response.json()) as Reply;
    if (response.status === 401) throw new Error('Reload the page, and give FLEETLAKE_TOKEN as the password.');
    const { error } = (await response.json().catch(() => ({}))) as { error?: string };
    throw new Error(error ?? `The server answered with status ${response.status}.`);
  } finally {
    clearTimeout(timer);
  }
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));
