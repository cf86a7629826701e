import type { PlacesView } from './api.js';
import { truncationText } from './current.js';
import { paragraph, section, setText, type Panel } from './dom.js';
import { formatKey, formatNumber, title, type Clock } from './format.js';
import { table } from './table.js';

/** Who is inside now, nearest first. */
export function insidePanel(view: PlacesView, clock: Clock): Panel {
  const [note, empty, inside] = [paragraph('note'), paragraph('empty'), table(`Inside ${view.name}`)];
  const only = view.places.length === 1 ? view.places[0] : undefined;
  const keys = view.keys.map(({ name }) => name).filter((name) => !only || name !== 'place');
  const heading = only ? `Within ${only.radius_km} km of ${only.name}` : title(view.name);
  const head = [
    ...keys.map((name) => ({ text: title(name) })),
    { text: 'km', kind: 'number' },
    { text: 'Seen', kind: 'number' },
  ];
  return {
    element: section('inside', heading, [note], inside.element, empty),
    show(update) {
      const rows = (update.views[view.name]?.rows ?? []).toSorted(
        (a, b) => Number(a.distance_km) - Number(b.distance_km),
      );
      inside.show(
        head,
        rows.map((row) => [
          ...keys.map((name) => ({ text: formatKey(row[name]) })),
          { text: formatNumber(row.distance_km, true), kind: 'number' },
          { text: clock.time(Number(row.event_time)), kind: 'number' },
        ]),
      );
      setText(note, `${rows.length} inside. ${truncationText(update, view)}`);
      setText(empty, rows.length > 0 ? '' : 'Nothing is inside now.');
    },
  };
}
