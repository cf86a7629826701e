import { FleetlakeError } from '../base/errors.js';

/** A file that holds no records in a format that we read. In a folder it is skipped; given by name it is refused. */
export class NotData extends FleetlakeError {
  constructor(message: string) {
    super('input', message);
  }
}

export type RefusalKind = 'unreadable' | 'too large' | 'wrong format' | 'behind' | 'down';

/** A "no" whose message is meant for the sender. */
export class Refusal extends FleetlakeError {
  constructor(
    readonly kind: RefusalKind,
    message: string,
    cause?: unknown,
  ) {
    super('input', message, { cause, retryable: kind === 'behind' || kind === 'down' });
  }
}

const EXCERPT_LENGTH = 80;

/** Text from a file, made fit for a message. */
export function excerpt(text: string): string {
  return JSON.stringify(text.length > EXCERPT_LENGTH ? `${text.slice(0, EXCERPT_LENGTH)}…` : text);
}
