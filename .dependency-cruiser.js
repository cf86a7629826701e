/** The order of the folders, which docs/architecture.md draws. Imports of types count as any other. */

/** From the top down. A folder may import those on lower floors, and those to its right on its own. */
const FLOORS = [
  ['terminal'],
  ['spark', 'run', 'init', 'services'],
  ['grafana', 'api', 'verify', 'query'],
  ['stream'],
  ['live', 'sources', 'lake'],
  ['formats'],
  ['pipeline'],
  ['base'],
];
const FOLDERS = FLOORS.flat();
const PLACED = `^src/(index\\.ts$|(${FOLDERS.join('|')})/)`;
const VIEWS = '^src/(pipeline|stream)/views/';

const rules = [
  ...FOLDERS.slice(1).map((folder, above) => ({
    name: `${folder}-imports-only-down`,
    comment: 'Move what both need to a lower floor, or pass it in.',
    from: { path: `^src/${folder}/` },
    to: { path: `^src/(${FOLDERS.slice(0, above + 1).join('|')})/` },
  })),
  {
    name: 'entry-points-are-on-top',
    from: { path: '^src/' },
    to: { path: '^(src/index\\.ts$|(jobs|bench|test|web|scripts)/)' },
  },
  { name: 'no-circle', from: {}, to: { circular: true } },
  {
    name: 'has-a-floor',
    comment: 'Put the file in a folder of src/, and give each folder a floor in .dependency-cruiser.js.',
    // Any module that matches, whether or not it is imported.
    module: { path: '^src/', pathNot: PLACED, numberOfDependentsLessThan: 100 },
    from: {},
  },
  {
    name: 'views-by-description',
    comment: 'Ask describeView(view), and extend the description if it does not say.',
    from: { pathNot: VIEWS },
    to: { path: `${VIEWS}[^/]+/` },
  },
  { name: 'resolves', from: {}, to: { path: '^\\.', couldNotResolve: true } },
];

export default {
  forbidden: rules.map((rule) => ({ severity: 'error', ...rule })),
  options: { tsPreCompilationDeps: true, doNotFollow: { path: 'node_modules' }, skipAnalysisNotInRules: true },
};
