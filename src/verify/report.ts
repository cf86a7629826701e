import { countDifferences, type Findings } from './findings.js';
import type { Verification } from './verify.js';

const counted = (n: number, noun: string): string => `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`;

const nameOf = ({ store, view }: Findings): string => `${store} ${view.name}`;

function summary(findings: Findings): string {
  const { store, view, rows, missing, extra, wrong, inFlight } = findings;
  const outcome =
    countDifferences(findings) === 0
      ? 'no difference'
      : [counted(missing, 'missing row'), counted(extra, 'extra row'), counted(wrong, 'wrong cell')].join(', ');
  const why = store === 'rollup' ? 'awaiting a refresh' : 'in flight';
  const skipped =
    inFlight > 0 ? `; ${counted(inFlight, view.kind === 'window' ? 'window' : 'row')} ${why}, not compared` : '';
  return `${nameOf(findings)}: ${counted(rows, 'row')}, ${outcome}${skipped}`;
}

/** The first differences, then the totals. */
export function verdictLines({ copies, doubles }: Verification): string[] {
  const examples = [
    ...copies.flatMap((findings) => findings.examples.map((example) => `${nameOf(findings)} ${example}`)),
    ...(doubles?.examples ?? []),
  ];
  const offsets = doubles ? [`Kafka offsets: ${doubles.count.toLocaleString('en')} stored twice`] : [];
  return [...examples, ...(examples.length > 0 ? [''] : []), ...copies.map(summary), ...offsets];
}

/** How many differences there are and what to do about them, if there are any. */
export function complaint({ copies, doubles }: Verification): string | undefined {
  const within = (store: Findings['store']): number =>
    copies.reduce((sum, findings) => sum + (findings.store === store ? countDifferences(findings) : 0), 0);
  const remedies: [number, string][] = [
    [
      within('cassandra'),
      'If Cassandra is only behind, the job fills it. Otherwise stop the job and run "fleetlake rebuild".',
    ],
    [
      within('rollup'),
      'To mend a rollup, move its folder out of the lake and run "fleetlake compact". ' +
        'Keep that folder: it is the only copy of windows whose events retention has dropped.',
    ],
    [doubles?.count ?? 0, 'Every view counts a record that is stored twice as two.'],
  ];
  const total = remedies.reduce((sum, [count]) => sum + count, 0);
  const advice = remedies.flatMap(([count, remedy]) => (count > 0 ? remedy : []));
  return total > 0 ? `Found ${counted(total, 'difference')}. ${advice.join(' ')}` : undefined;
}
