import { get, viewPath, type ChartedView, type Row, type Rows, type Update, type Value } from './api.js';
import { colorOf } from './colors.js';
import {
  currentRows,
  emptyText,
  isGrowing,
  isOld,
  keyNames,
  truncationText,
  versionOf,
  windowText,
} from './current.js';
import { fill, h, paragraph, scroller, searchBox, section, select, setText, type Panel } from './dom.js';
import { formatNumber, title, words, type Clock } from './format.js';
import { refresher } from './refresher.js';

/** With more groups than this, figures are smaller, and can be searched and sorted. */
const FEW = 8;
const OVERALL_PAUSE_MS = 1500;

const figure = (tag: 'li' | 'div'): HTMLElement => h(tag, { class: 'figure' }, h('span'), h('strong'), h('small'));
const write = ({ children }: HTMLElement, ...texts: string[]): void =>
  texts.forEach((text, index) => setText(children[index]!, text));

/** The headline measure now: over all groups, and for each. */
export function figuresPanel(view: ChartedView, measure: string, clock: Clock): Panel {
  const [list, overall] = [h('ul'), figure('div')];
  const [note, empty, error] = [paragraph('note'), paragraph('empty'), paragraph('error')];
  const search = searchBox('Find a group');
  const order = select(
    'Order',
    [
      ['0', 'By name'],
      ['1', 'Lowest first'],
      ['-1', 'Highest first'],
    ],
    draw,
  );
  const body = h('div', { class: 'figures-body' }, overall, scroller('Each group', list));
  const heading = [title(measure), keyNames(view).map(words).join(' and ')].filter(Boolean).join(' by ');
  const element = section('figures', heading, [note, search, order], error, body, empty);
  let update: Update | undefined;
  let newest: Row | undefined;
  overall.classList.add('overall');
  overall.hidden = search.hidden = order.hidden = true;
  search.addEventListener('input', draw);

  const when = (row: Row): string =>
    row.closed ? `until ${clock.time(Number(row.window_end))}` : `since ${clock.time(Number(row.window_start))}`;
  const isAverage = view.measures.some(({ name, aggregate }) => name === measure && aggregate === 'avg');
  const text = (value?: Value): string => formatNumber(value, isAverage);

  // The server merges the groups: an average of their averages would be wrong.
  const merged = refresher(
    async (signal) => {
      const row = newest!;
      const query = { measure, by: '', from: row.window_start!, to: row.window_end! };
      const { rows } = await get<Rows>(viewPath(view, 'ranking'), query, signal);
      write(overall, isGrowing(view, measure) ? 'Total' : 'Overall', text(rows[0]?.value), when(row));
    },
    () => OVERALL_PAUSE_MS,
    error,
  );

  function draw(): void {
    if (!update) return;
    const shown = update;
    const all = currentRows(shown, view, measure);
    const isMany = all.length > FEW;
    const wanted = isMany ? search.value.trim().toLowerCase() : '';
    const rows = all.filter(({ series }) => String(series).toLowerCase().includes(wanted));
    const sign = isMany ? Number(order.value) : 0;
    const rank = (row: Row): number => (row[measure] === null ? Number.MAX_VALUE : sign * Number(row[measure]));
    if (sign !== 0) rows.sort((a, b) => rank(a) - rank(b));
    fill(
      list,
      rows,
      () => figure('li'),
      (item, row) => {
        write(item, String(row.series), text(row[measure]), when(row));
        item.title = String(row.series);
        item.classList.toggle('old', isOld(row, view, shown));
        item.style.setProperty('--color', colorOf(keyNames(view).join(), String(row.series)));
      },
    );
    element.classList.toggle('many', isMany);
    search.hidden = order.hidden = !isMany;
    body.hidden = all.length === 0;
    setText(empty, rows.length > 0 ? '' : all.length > 0 ? 'No group has that in its name.' : emptyText(shown));
    setText(note, `${windowText(view)}${isMany ? `, ${all.length} groups` : ''}. ${truncationText(shown, view)}`);

    const closed = isGrowing(view, measure) ? all.filter((row) => row.closed) : [];
    newest = (closed.length > 0 ? closed : all).toSorted((a, b) => Number(b.window_end) - Number(a.window_end))[0];
    overall.hidden = all.length < 2 || view.every_ms !== view.size_ms;
    if (!overall.hidden) merged.offer(versionOf(shown, view));
  }

  return { element, show: (next) => ((update = next), draw()) };
}
