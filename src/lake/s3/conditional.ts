/** The conditional write that a commit on S3 rests on. */
import { randomUUID } from 'node:crypto';
import { dirname } from 'node:path';
import { PutObjectCommand, type S3ServiceException } from '@aws-sdk/client-s3';
import { FleetlakeError } from '../../base/errors.js';
import { patience, request, statusOf } from './client.js';
import { remove } from './objects.js';

/** `unsure`: the name is taken, perhaps by an earlier attempt of ours whose reply was lost. */
type PutOutcome = 'created' | 'taken' | 'unsure';

const PRECONDITION_FAILED = 412;
const NOT_IMPLEMENTED = 501;

const trustedBuckets = new Set<string>();

const bucketOf = (path: string): string => path.split('/', 3).join('/');

function unfit(path: string, fault: string): FleetlakeError {
  return new FleetlakeError(
    'lake',
    `The store of ${bucketOf(path)} ${fault} conditional writes (If-None-Match), so two writers could overwrite each ` +
      "other's commits. Nothing was committed. Use a store, or a version of it, that has them.",
  );
}

function put(path: string, text: string): Promise<PutOutcome> {
  return request(path, async (s3, name, isRepeat) => {
    try {
      await s3.send(new PutObjectCommand({ ...name, Body: text, IfNoneMatch: '*' }));
      return 'created';
    } catch (error) {
      if (statusOf(error) === NOT_IMPLEMENTED) throw unfit(path, 'lacks');
      if (statusOf(error) !== PRECONDITION_FAILED) throw error;
      return isRepeat || (error as S3ServiceException).$metadata.attempts !== 1 ? 'unsure' : 'taken';
    }
  });
}

/** Many stores take the header and ignore it. So before a process first relies on it, it writes one name twice. */
export async function requireConditionalWrites(dir: string): Promise<void> {
  if (trustedBuckets.has(bucketOf(dir))) return;
  const probe = `${dir}/${randomUUID()}.tmp`;
  await put(probe, 'first');
  const second = await put(probe, 'second');
  await remove(probe);
  if (second === 'created') throw unfit(dir, 'ignores');
  trustedBuckets.add(bucketOf(dir));
  patience.hasWritten = true;
}

export async function createIfAbsent(path: string, text: string): Promise<PutOutcome> {
  await requireConditionalWrites(dirname(path));
  return put(path, text);
}
