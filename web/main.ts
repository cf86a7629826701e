import { hasPlaces, type ChartedView, type Choice, type Pipeline } from './api.js';
import { connect } from './connection.js';
import { countsPanel } from './counts.js';
import { h, type Panel } from './dom.js';
import { figuresPanel } from './figures.js';
import { clockOf, type Clock } from './format.js';
import { healthPanel } from './health.js';
import { historyPanel } from './history.js';
import { insidePanel } from './inside.js';
import { mapPanel } from './map/panel.js';
import { sqlPanel } from './sql.js';
import { showProblem, showUpdate } from './status.js';
import { startTheme } from './theme.js';

function layOut(pipeline: Pipeline, clock: Clock): Panel[] {
  const { headline, counts } = pipeline.display;
  const viewOf = ({ view }: Choice): ChartedView => pipeline.views.find(({ name }) => name === view) as ChartedView;
  const bands: Record<string, (Panel | undefined)[]> = {
    now: [headline && figuresPanel(viewOf(headline), headline.measure, clock)],
    pictures: [
      headline && historyPanel(pipeline, viewOf(headline), headline.measure, clock),
      mapPanel(pipeline, clock),
    ],
    tables: [
      ...counts.map((count) => countsPanel(viewOf(count), count.measure)),
      ...pipeline.views.filter(hasPlaces).map((view) => insidePanel(view, clock)),
    ],
    workings: [healthPanel(), sqlPanel(pipeline, clock)],
  };
  document.title = `${pipeline.name} · fleetlake`;
  document.querySelector('h1')!.textContent = pipeline.name;
  return Object.entries(bands).flatMap(([name, band]) => {
    const panels = band.filter((panel) => panel !== undefined);
    document.querySelector('main')!.append(h('div', { class: name }, ...panels.map(({ element }) => element)));
    return panels;
  });
}

let page: { description: string; clock: Clock; panels: Panel[] } | undefined;

startTheme(document.getElementById('theme')!);
connect({
  onPipeline(pipeline) {
    const [description, clock] = [JSON.stringify(pipeline), clockOf(pipeline.timezone)];
    page ??= { description, clock, panels: layOut(pipeline, clock) };
    if (page.description !== description) location.reload();
  },
  onUpdate(update) {
    const { clock, panels } = page!;
    showUpdate(update, clock);
    for (const panel of panels) panel.show?.(update);
  },
  onProblem: (state, message) => showProblem(state, message, page?.clock),
});
