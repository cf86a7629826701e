import { createHash } from 'node:crypto';
import { ZodError } from 'zod';
import { FleetlakeError, messageOf } from '../../base/errors.js';

/** Neither JSON nor deflated Avro has a checksum, and one wrong digit in a field id or a bound would change answers. */
export function checksum(...parts: (Buffer | string)[]): string {
  return parts
    .reduce((hash, part) => hash.update(part), createHash('sha256'))
    .digest('hex')
    .slice(0, 16);
}

export function missing(path: string): FleetlakeError {
  return new FleetlakeError(
    'lake',
    `The table's file ${path} is missing. If its snapshot has expired, read the table again; ` +
      'otherwise restore the file from a backup.',
  );
}

export function damaged(path: string, reason: string, cause?: unknown): FleetlakeError {
  return new FleetlakeError('lake', `The table's file ${path} is damaged: ${reason}. Restore it from a backup.`, {
    cause,
  });
}

/** Fails unless the file is there, with the size that it was written with. */
export function checkSize(path: string, bytes: number | undefined, expectedBytes: number): void {
  if (bytes === undefined) throw missing(path);
  if (bytes !== expectedBytes) throw damaged(path, `it has ${bytes} bytes instead of ${expectedBytes}`);
}

export function unsupported(path: string, feature: string): FleetlakeError {
  return new FleetlakeError(
    'lake',
    `${path} uses ${feature}, which fleetlake cannot read. Undo that change with the tool that made it.`,
  );
}

/**
 * Spark drops a delete file only if all the data files of its partition are newer than it. So every file is rewritten,
 * and under a new sequence number.
 */
export function hasDeleteFiles(path: string): FleetlakeError {
  const options = "'rewrite-all', 'true', 'use-starting-sequence-number', 'false', 'remove-dangling-deletes', 'true'";
  return new FleetlakeError(
    'lake',
    `${path} uses delete files, which fleetlake cannot read. To apply and remove them, run this in Spark, with Iceberg ` +
      `1.7 or later and your names for the catalog and the table: CALL <catalog>.system.rewrite_data_files(table => ` +
      `'<table>', options => map(${options})). To get no more of them, set the table's write.delete.mode, ` +
      'write.update.mode and write.merge.mode to copy-on-write.',
  );
}

/** Runs a parser, and blames the file for whatever it throws. */
export function parsing<T>(path: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    if (error instanceof FleetlakeError) throw error;
    const issue = error instanceof ZodError ? error.issues[0] : undefined;
    throw damaged(path, issue ? `${issue.path.join('.')}: ${issue.message}` : messageOf(error).slice(0, 200), error);
  }
}
