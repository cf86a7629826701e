import { sum } from '../base/sum.js';
import { MAX_WAIT_MS } from '../live/mark.js';
import { countDifferences, type Findings } from './findings.js';
import type { Verification } from './verify.js';

const counted = (n: number, noun: string): string => `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`;

const nameOf = ({ store, name }: Findings): string => `${store} ${name}`;

function summary(findings: Findings): string {
  const { store, unit, rows, missing, extra, wrong, inFlight, isBehind, isCompared, unknown = 0 } = findings;
  const outcome =
    countDifferences(findings) === 0
      ? 'no difference'
      : [counted(missing, 'missing row'), counted(extra, 'extra row'), counted(wrong, 'wrong cell')].join(', ');
  const why = store === 'rollup' ? 'awaiting a refresh' : 'in flight';
  const parts = [
    ...(isCompared || inFlight === 0 ? [`${counted(rows, 'row')}, ${outcome}`] : []),
    ...(inFlight > 0 ? [`${counted(inFlight, unit)} ${why}, not compared`] : []),
    ...(unknown > 0 ? [`it also has ${counted(unknown, 'row')} that this lake has no record of sending`] : []),
    ...(isBehind ? ['it is behind'] : []),
  ];
  return `${nameOf(findings)}: ${parts.join('; ')}`;
}

/** The first differences, then the totals. */
export function findingLines({ copies, skipped, doubles, uncheckedFiles, warnings }: Verification): string[] {
  const examples = [
    ...copies.flatMap((findings) => findings.examples.map((example) => `${nameOf(findings)} ${example}`)),
    ...(doubles?.examples ?? []),
  ];
  return [
    ...examples,
    ...(examples.length > 0 ? [''] : []),
    ...copies.map(summary),
    ...skipped.map(({ name, reason }) => `output ${name}: not compared, as ${reason}`),
    ...(doubles ? [`Kafka offsets: ${doubles.count.toLocaleString('en')} stored twice`] : []),
    ...(uncheckedFiles > 0 ? [`checksums: ${counted(uncheckedFiles, 'data file')} not checked, for lack of one`] : []),
    ...warnings.map((warning) => `Warning: ${warning}`),
  ];
}

/** What is wrong and what to do about it, if anything is. */
export function complaint({ copies, doubles }: Verification): string | undefined {
  const within = (store: Findings['store']): number =>
    sum(copies, (findings) => (findings.store === store && !findings.isBehind ? countDifferences(findings) : 0));
  const behind = copies.filter(({ isBehind }) => isBehind).map(nameOf);
  const remedies: [number, string][] = [
    [
      behind.length,
      `${behind.join(', ')} ${behind.length === 1 ? 'is' : 'are'} behind: the running job has left rows unwritten for ` +
        `over ${MAX_WAIT_MS / 1000} s. Its log and its health say why, unless it was started without that system.`,
    ],
    [
      within('cassandra'),
      'If Cassandra is only behind, the job fills it. Otherwise stop the job and run "fleetlake rebuild".',
    ],
    [
      within('output'),
      'If an output is only behind, a job that is given its system fills it. ' +
        'Otherwise stop the job and run "fleetlake rebuild" with that system.',
    ],
    [
      within('rollup'),
      'To mend a rollup, move its folder out of the lake and run "fleetlake compact". ' +
        'Keep that folder: it is the only copy of windows whose events retention has dropped. ' +
        'If it has such windows, restore it from a backup, or add "--give-up VIEW" to go on without them.',
    ],
    [doubles?.count ?? 0, 'Every view counts a record that is stored twice as two.'],
  ];
  const total = sum(copies, countDifferences) + (doubles?.count ?? 0);
  const advice = remedies.flatMap(([count, remedy]) => (count > 0 ? remedy : []));
  return [...(total > 0 ? [`Found ${counted(total, 'difference')}.`] : []), ...advice].join(' ') || undefined;
}

/** The last line of a run that has no complaint. */
export function conclusion({ copies }: Verification, hasCassandra: boolean): string {
  if (copies.some(({ isCompared }) => isCompared)) {
    return `No differences.${hasCassandra ? '' : ' Give --cassandra to compare the live tables too.'}`;
  }
  const waiting = copies.filter(({ inFlight }) => inFlight > 0).map(({ store }) => store);
  const reasons: [boolean, string][] = [
    [waiting.includes('rollup'), 'The rollups await a refresh: run "fleetlake compact" first.'],
    [waiting.some((store) => store !== 'rollup'), 'The running job is still at work on every live row.'],
    [waiting.length === 0 && copies.length > 0, 'The events that the lake has give no rows to compare.'],
    [copies.length === 0, 'No view has a rollup.'],
    [!hasCassandra, 'Give --cassandra to compare the live tables.'],
  ];
  return ['Nothing was compared.', ...reasons.flatMap(([applies, reason]) => (applies ? reason : []))].join(' ');
}
