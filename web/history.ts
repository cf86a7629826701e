import { get, isCharted, viewPath, type ChartedView, type Pipeline } from './api.js';
import { chart, type Series } from './chart.js';
import { MAX_COLORS } from './colors.js';
import { isGrowing, keyNames, versionOf } from './current.js';
import { paragraph, searchBox, section, select, setText, type Panel } from './dom.js';
import { formatSpan, title, words, type Clock } from './format.js';
import { rangePicker } from './range.js';
import { refresher } from './refresher.js';

const POINTS = 240;
const [MIN_PAUSE_MS, MAX_PAUSE_MS] = [2000, 60_000];

/** Any measure of any window view over time, the headline first. */
export function historyPanel({ views, display }: Pipeline, first: ChartedView, measure: string, clock: Clock): Panel {
  const isCoordinate = (name: string): boolean =>
    display.maps.some((map) => [map.latitude, map.longitude].includes(name));
  const choices = views
    .filter(isCharted)
    .flatMap((view) => view.measures.map((each) => ({ view, ...each })))
    .filter(({ name, type }) => ['double', 'integer'].includes(type) && !isCoordinate(name));
  const what = select(
    'Measure',
    choices.map(({ view, name }, index) => [String(index), `${title(name)} (${view.name})`]),
    () => {
      offerKeys();
      series.now();
    },
  );
  what.selectedIndex = choices.findIndex(({ view, name }) => view === first && name === measure);
  const chosen = (): (typeof choices)[number] => choices[what.selectedIndex]!;
  const [split, only] = [select('Lines', [], () => series.now()), searchBox('')];
  const [note, empty, error] = [paragraph('note'), paragraph('empty'), paragraph('error')];
  const range = rangePicker(first.every_ms, clock, () => series.now());
  const plot = chart(clock, (fromMs, toMs) => range.zoom(fromMs, toMs));
  let bucketMs = 0;
  let newestMs: number | null = null;
  only.addEventListener('change', () => series.now());

  function offerKeys(): void {
    const keys = keyNames(chosen().view);
    const splits = [...(keys.length > 1 ? [keys] : []), ...keys.map((key) => [key]), []];
    const text = (names: string[]): string => (names.length > 0 ? `By ${names.map(words).join(', ')}` : 'One line');
    split.replaceChildren(...splits.map((names) => new Option(text(names), names.join())));
    split.hidden = only.hidden = keys.length === 0;
    only.value = '';
    only.placeholder = `Only this ${words(keys[0] ?? '')}`;
    only.setAttribute('aria-label', only.placeholder);
  }

  async function load(signal: AbortSignal): Promise<void> {
    const { view, name } = chosen();
    const [by, wanted] = [split.value, only.value.trim()];
    const filter = wanted ? { [`key.${view.keys[0]?.name}`]: JSON.stringify([wanted]) } : {};
    const query = { measure: name, by, points: POINTS, limit: MAX_COLORS, ...range.query(), ...filter };
    const reply = await get<Series>(viewPath(view, 'series'), query, signal);
    bucketMs = reply.bucket_ms;
    // A total would seem to collapse in the bucket that is still filling.
    const full = reply.rows.filter(({ time }) => time + bucketMs <= (newestMs ?? Infinity));
    const isCut = isGrowing(view, name) && full.length > 0 && full.length < reply.rows.length;
    plot.show(
      isCut ? { ...reply, rows: full } : reply,
      by,
      `${title(name)} from ${clock.full(reply.from)} to ${clock.full(reply.to)}`,
    );
    setText(empty, reply.rows.length > 0 ? '' : `No events${wanted && ` for ${wanted}`} in this range.`);
    const remarks = [
      `A point every ${formatSpan(bucketMs)}${isCut ? ', once it is complete' : ''}.`,
      reply.combine.startsWith('peak') && 'Each is the highest window in that time.',
      reply.truncated && `${new Set(reply.rows.map((row) => row.series)).size} of ${reply.groups} groups are shown.`,
      'Drag to zoom.',
    ];
    setText(note, reply.rows.length > 0 ? remarks.filter(Boolean).join(' ') : '');
  }

  const series = refresher(load, () => Math.min(MAX_PAUSE_MS, Math.max(MIN_PAUSE_MS, bucketMs / 20)), error);
  offerKeys();
  return {
    element: section('history', 'Over time', [what, split, only], range.element, error, plot.element, empty, note),
    show(update) {
      // Ten lines out of a crowd say little, so a crowd starts as one line.
      if (newestMs === null && (update.views[first.name]?.rows.length ?? 0) > MAX_COLORS) split.value = '';
      newestMs = update.health.newest_event_time;
      range.follow(update.health);
      series.offer(versionOf(update, chosen().view));
    },
  };
}
