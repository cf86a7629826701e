import { FleetlakeError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { sum } from '../../base/sum.js';
import type { Topic } from './metadata.js';
import type { Extent } from './offsets.js';

/** What the lake stores for a topic. */
export interface TopicPosition {
  topicId: string | null;
  /** The first unread offset of every partition that the topic had. */
  offsets: Record<string, number>;
}

export const positionKey = (topic: string): string => `kafka:${topic}`;

/** Records that the lake should have got and never will. */
export interface Loss {
  what: string;
  /** Completes "to …". */
  remedy: string;
}

/** Stops the job, or only warns if the user has accepted loss. */
export function reportLoss(loss: Loss, { acceptDataLoss, log }: { acceptDataLoss: boolean; log: Log }): void {
  if (acceptDataLoss) return log.warn({}, `${loss.what} Data loss is accepted, so the job will ${loss.remedy}.`);
  throw new FleetlakeError('kafka', `${loss.what} To ${loss.remedy}, run once with --accept-data-loss.`);
}

export function topicDeleted(name: string, old: TopicPosition): Loss {
  return {
    what:
      `The topic ${name} was deleted, or this is another cluster. The lake had read ${sum(Object.values(old.offsets))} ` +
      'offsets of it; any later records are lost.',
    remedy: 'read a new topic of that name from its start',
  };
}

export function topicReplaced(name: string, old: TopicPosition, extents: Extent[]): Loss {
  const held = sum(extents, ({ earliest, latest }) => latest - earliest);
  return {
    what:
      `The topic ${name} was deleted and made again, or this is another cluster. The lake had read ` +
      `${sum(Object.values(old.offsets))} offsets of the old one; any later records are lost. The new one holds ${held}.`,
    remedy: 'read the new topic from its start',
  };
}

/** Where to read partitions from, given where the lake stands in each, and what is lost on the way there. */
export function resume(topic: Topic, wanted: (Extent & { offset: number })[]): { offsets: number[]; losses: Loss[] } {
  const removed = wanted.filter(({ offset, earliest }) => offset < earliest);
  const beyond = wanted.filter(({ offset, latest }) => offset > latest);
  const list = (items: string[]): string => items.slice(0, 5).join('; ') + (items.length > 5 ? '; and more' : '');
  const losses: Loss[] = [];
  if (removed.length > 0) {
    const ranges = removed.map((one) => `partition ${one.partition}: offsets ${one.offset} to ${one.earliest - 1}`);
    const count = sum(removed, ({ offset, earliest }) => earliest - offset);
    losses.push({
      what: `Kafka removed ${count} records of ${topic.name} before the lake had them (${list(ranges)}).`,
      remedy: 'go on from the earliest record that is left',
    });
  }
  // Under the same id the log lost its tail, and the lake has what is left. Without ids it is most likely a new topic.
  const isNewTopic = topic.id === null;
  if (beyond.length > 0) {
    const ranges = beyond.map((one) => `partition ${one.partition}: lake at ${one.offset}, log ends at ${one.latest}`);
    const count = sum(beyond, ({ offset, latest }) => offset - latest);
    const cause = isNewTopic ? 'it was deleted and made again' : 'a broker lost the end of its log';
    losses.push({
      what: `The lake is ${count} offsets past the end of ${topic.name} (${list(ranges)}), probably because ${cause}.`,
      remedy: `go on from the ${isNewTopic ? 'start' : 'end'} of those partitions`,
    });
  }
  const offsets = wanted.map(({ offset, earliest, latest }) =>
    offset > latest ? (isNewTopic ? earliest : latest) : Math.max(offset, earliest),
  );
  return { offsets, losses };
}
