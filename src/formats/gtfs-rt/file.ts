import { FleetlakeError, messageOf } from '../../base/errors.js';
import { firstBytes, type ByteInput, type FileHints, type Records } from '../file.js';
import { surveyJson } from '../json/survey.js';
import { pieceOf, type Piece } from '../pieces.js';
import { feedEntities } from './feed.js';

const MAX_FEED_BYTES = 64 * 1024 * 1024;

export function startsLikeFeed(start: string): boolean {
  // Field 1, the header; its length; and in it field 1, the version, such as "2.0".
  const version = /^\n[\x80-\xff]?.\n(.)\d/s.exec(start)?.[1];
  return version !== undefined && version < '\t';
}

export async function openFeed(input: ByteInput, hints: FileHints): Promise<Records> {
  const bytes = await firstBytes(input.read('last'), MAX_FEED_BYTES);
  try {
    if (bytes.length === MAX_FEED_BYTES)
      throw new Error(`too large for a feed: ${MAX_FEED_BYTES / 2 ** 20} MiB or more`);
    const entities = feedEntities(bytes);
    const all = entities.length > 0 ? [pieceOf(entities, 1, 1)] : [];
    const pieces = (): Piece[] => all;
    return { pieces, survey: () => surveyJson({ input, pieces, unit: 'record', mayHaveSlashDate: false }, hints) };
  } catch (cause) {
    throw new FleetlakeError('input', `${input.name} is ${messageOf(cause)}. Fetch it again.`, { cause });
  }
}
