import type { ChartedView, Row } from './api.js';
import { colorOf, distinctColors } from './colors.js';
import { currentRows, emptyText, isOld, keyNames, truncationText, windowText } from './current.js';
import { paragraph, section, setText, type Panel } from './dom.js';
import { formatKey, formatNumber, inTextOrder, title, words } from './format.js';
import { table, type Cell } from './table.js';

const MAX_COLUMNS = 6;

interface Grid {
  corner: string;
  columns: Cell[];
  lines: { name: string; rows: (Row | undefined)[] }[];
}

/** With two keys, the second goes across if it has few values. Otherwise each group has a line. */
function arrange(rows: Row[], keys: string[], measure: string): Grid {
  const [down = '', across = ''] = keys;
  const names = [...new Set(rows.map((row) => formatKey(row[across])))].sort(inTextOrder);
  if (keys.length !== 2 || names.length > MAX_COLUMNS) {
    const lines = rows.map((row) => ({ name: String(row.series), rows: [row] }));
    return { corner: keys.map(title).join(' · ') || 'Group', columns: [{ text: title(measure) }], lines };
  }
  const lines = new Map<string, Grid['lines'][number]>();
  for (const row of rows) {
    const name = formatKey(row[down]);
    const line = lines.get(name) ?? { name, rows: names.map(() => undefined) };
    line.rows[names.indexOf(formatKey(row[across]))] = row;
    lines.set(name, line);
  }
  const colors = distinctColors(across, names);
  const columns = names.map((text, index) => ({ text, color: colors[index] }));
  return { corner: title(down), columns, lines: [...lines.values()] };
}

/** A count for each group, with bars. There is no total, as distinct counts do not add up. */
export function countsPanel(view: ChartedView, measure: string): Panel {
  const [note, empty, keys] = [paragraph('note'), paragraph('empty'), keyNames(view)];
  const heading = `${title(measure)}, ${windowText(view)}`;
  const counts = table(`${words(measure)} of ${view.name}`);
  const element = section('counts', heading, [note], counts.element, empty);
  element.dataset.view = view.name;
  return {
    element,
    show(update) {
      const rows = currentRows(update, view, measure);
      const { corner, columns, lines } = arrange(rows, keys, measure);
      const count = (row?: Row): number => Number(row?.[measure] ?? 0);
      const longest = Math.max(1, ...lines.map((line) => line.rows.reduce((sum, row) => sum + count(row), 0)));
      const figure = (row?: Row): Cell => ({
        text: formatNumber(row?.[measure]),
        kind: !row || isOld(row, view, update) ? 'number old' : 'number',
      });
      const bar = (row: Row | undefined, index: number): NonNullable<Cell['bars']>[number] => ({
        share: count(row) / longest,
        color: columns[index]?.color ?? colorOf(keys.join(), String(row?.series)),
      });
      counts.show(
        [{ text: corner }, { text: 'Chart', kind: 'unseen' }, ...columns.map((each) => ({ ...each, kind: 'number' }))],
        lines.map((line) => [{ text: line.name }, { text: '', bars: line.rows.map(bar) }, ...line.rows.map(figure)]),
      );
      const old = rows.some((row) => isOld(row, view, update)) && 'Grey is from an earlier window.';
      setText(note, [view.name, old, truncationText(update, view)].filter(Boolean).join(' · '));
      setText(empty, rows.length > 0 ? '' : emptyText(update));
    },
  };
}
