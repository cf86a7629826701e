/** The connection to S3. Credentials, region and endpoint are found as by any AWS tool. */
import { S3Client, S3ServiceException } from '@aws-sdk/client-s3';
import pLimit from 'p-limit';
import { FleetlakeError, messageOf, systemCode } from '../../base/errors.js';
import { Patience, ServerError } from '../patience.js';

const MAX_REQUESTS = 32;
const TRANSIENT_STATUSES = [408, 429, 500, 502, 503, 504];
/** A conditional write met another operation on its key, and was not applied. */
const CONFLICT = 'ConditionalRequestConflict';

export interface ObjectName {
  Bucket: string;
  Key: string;
}

export const patience = new Patience();
const turns = pLimit(MAX_REQUESTS);
let client: Promise<S3Client> | undefined;

async function connect(): Promise<S3Client> {
  const { AWS_ENDPOINT_URL, AWS_ENDPOINT_URL_S3 } = process.env;
  const endpoint = AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL;
  if (endpoint && !(/^https?:\/\//.test(endpoint) && URL.canParse(endpoint))) {
    throw new FleetlakeError('usage', 'AWS_ENDPOINT_URL must be a URL, such as http://127.0.0.1:9000.');
  }
  // The notice is about later versions of the SDK, and would open the output of every command.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const options = {
    // Few stores but Amazon's have a host name for each bucket.
    forcePathStyle: Boolean(endpoint),
    followRegionRedirects: true,
    requestHandler: { connectionTimeout: 5000, socketTimeout: 20_000 },
  };
  const configured = new S3Client(options);
  const region = await configured.config.region().catch(() => undefined);
  return region ? configured : new S3Client({ ...options, region: 'us-east-1' });
}

export const statusOf = (error: unknown): number | undefined =>
  (error as Partial<S3ServiceException>).$metadata?.httpStatusCode;

function explained(address: string, cause: unknown): FleetlakeError {
  if (cause instanceof FleetlakeError) return cause;
  const [status = 0, { name }] = [statusOf(cause), cause as Error];
  const failure = (reason: string, advice: string, retryable = false): ServerError =>
    new ServerError(`Cannot use ${address}: ${reason.replace(/\.$/, '')}. ${advice}`, { cause, retryable });
  if (name === 'CredentialsProviderError') {
    return failure('no AWS credentials were found', 'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE.');
  }
  if (name === 'NoSuchBucket') return failure('its bucket does not exist', 'Create it, or correct --lake.');
  if (status < 300) {
    const reason = messageOf(cause) || (systemCode(cause) ?? name);
    return failure(reason, 'Check the network and AWS_ENDPOINT_URL.', true);
  }
  // Only the code: some stores repeat the request, with its session token, in their message.
  const answer = `the store answered ${status}${cause instanceof S3ServiceException ? ` (${name})` : ''}`;
  if (TRANSIENT_STATUSES.includes(status) || name === CONFLICT || name === 'RequestTimeout') {
    return failure(answer, 'Try again later.', true);
  }
  return failure(answer, 'Check the AWS credentials, their permissions, the region and AWS_ENDPOINT_URL.');
}

/** Runs `work`, which may be repeated, on the object or prefix at `address`. */
export async function request<T>(
  address: string,
  work: (s3: S3Client, name: ObjectName, isRepeat: boolean) => Promise<T>,
): Promise<T> {
  const s3 = await (client ??= connect());
  const [, Bucket = '', Key = ''] = /^s3:\/\/([^/]*)\/?(.*)$/s.exec(address) ?? [];
  return patience.run((isRepeat) =>
    turns(work, s3, { Bucket, Key }, isRepeat).catch((error: unknown) => Promise.reject(explained(address, error))),
  );
}
