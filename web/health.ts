import type { Update } from './api.js';
import { fill, h, section, setText, type Panel } from './dom.js';
import { formatAge, formatBytes, formatNumber } from './format.js';
import { table } from './table.js';

type Fact = [name: string, value: string, isBad?: boolean];

function factsOf({ health, sources }: Update): Fact[] {
  const ofJob = (name: string, value: number | null): Fact[] => (value === null ? [] : [[name, formatNumber(value)]]);
  return [
    ['Job', health.state, !health.job_up],
    ['Events a second', formatNumber(Math.round(health.events_per_second * 10) / 10)],
    ...ofJob('Lag', health.lag),
    ...ofJob('Events', health.events),
    ...ofJob('Rejected', health.rejected),
    ...ofJob('Duplicates', health.duplicates),
    ...ofJob('Late', health.late),
    ['Commit age', formatAge(health.commit_age_seconds)],
    ['Live store', sources.live, ['down', 'behind'].includes(sources.live)],
    ['Lake', sources.lake, sources.lake === 'down'],
    ['Lake events', formatNumber(health.lake_events)],
    ['Lake rejects', formatNumber(health.lake_rejected)],
    ['Lake files', formatNumber(health.lake_files)],
    ['Lake size', formatBytes(health.lake_bytes)],
  ];
}

export function healthPanel(): Panel {
  const [facts, sinks, partitions] = [h('dl'), table('Sinks'), table('Partitions')];
  return {
    element: section('health', 'Job health', [], facts, sinks.element, partitions.element),
    show(update) {
      fill(
        facts,
        factsOf(update),
        () => h('div', {}, h('dt'), h('dd')),
        (item, [name, value, isBad = false]) => {
          setText(item.firstElementChild!, name);
          setText(item.lastElementChild!, value);
          item.classList.toggle('bad', isBad);
        },
      );
      sinks.show(
        [
          { text: 'Sink' },
          { text: 'State' },
          { text: 'Last write, ms', kind: 'number' },
          { text: 'Longest wait, s', kind: 'number' },
        ],
        update.sinks.map(({ sink, error, overdue, write_ms: writeMs, wait_seconds: waitSeconds }) => [
          { text: sink },
          { text: error ?? (overdue ? 'overdue' : 'ok'), kind: error || overdue ? 'bad' : '' },
          { text: formatNumber(writeMs && Math.round(writeMs)), kind: 'number' },
          { text: formatNumber(Math.round(waitSeconds)), kind: 'number' },
        ]),
      );
      partitions.show(
        [{ text: 'Partition' }, { text: 'Lag', kind: 'number' }],
        update.partitions.map(({ partition, lag }) => [
          { text: partition },
          { text: formatNumber(lag), kind: 'number' },
        ]),
      );
    },
  };
}
