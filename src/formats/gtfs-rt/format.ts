import { FleetlakeError } from '../../base/errors.js';
import type { FileFormat, TopicFormat } from '../format.js';
import { jsonWriting } from '../json/write.js';
import { expandFeeds, feedEntities } from './feed.js';
import { openFeed, startsLikeFeed } from './file.js';
import { checkFeedKeys, encodeFeed } from './write.js';

/** A message is a feed, and each of its vehicles becomes a JSON event. */
export const gtfsRt: FileFormat & TopicFormat = {
  title: 'GTFS-Realtime',
  proposedTopic: 'gtfs-rt',
  binary: { recognises: startsLikeFeed, open: openFeed },

  messagesTitle: 'GTFS-Realtime feeds with vehicles',
  layoutOf: ({ source }) => ({ format: 'json', dateOrder: source.dateOrder }),
  expand: expandFeeds,
  splitBody: (body) => [body],
  takesJson: false,
  sniff(values, _settings, limit) {
    const events = entitiesOf(values, limit);
    return events.length > 0 ? { layout: { format: 'json' }, events, lacksHeader: false } : undefined;
  },
  conventions: {
    time: 'vehicle.timestamp',
    envelope: 'header',
    identity: ['id', 'vehicle.vehicle.id', 'vehicle.timestamp'],
    speedUnit: 'speed_mps',
  },
  writing: {
    ...jsonWriting,
    feed: {
      everyMs: 10_000,
      // The specification requires both coordinates of any position.
      required: {
        'vehicle.position.latitude': { reports: 'latitude' },
        'vehicle.position.longitude': { reports: 'longitude' },
      },
      time: { reports: 'epoch_seconds' },
      checkKeys: checkFeedKeys,
      encode: encodeFeed,
    },
  },
};

function entitiesOf(feeds: Buffer[], limit: number): string[] {
  const entities: string[] = [];
  for (const feed of feeds) {
    try {
      if (entities.length < limit) entities.push(...feedEntities(feed));
    } catch (error) {
      if (!(error instanceof FleetlakeError)) throw error;
    }
  }
  return entities;
}
