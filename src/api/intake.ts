import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import type { FastifyError, FastifyPluginCallback, FastifyRequest } from 'fastify';
import pLimit from 'p-limit';
import { FleetlakeError, messageOf, systemCode } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { Refusal, type RefusalKind } from '../formats/problems.js';
import type { Pipeline } from '../pipeline/model.js';
import { splitBody } from '../sources/intake/body.js';
import type { Inlet } from '../sources/intake/inlet.js';
import { bodyReader, MAX_BODY_BYTES, TOO_LARGE } from './body-reader.js';

/** One at a time, since a small body may unpack to the largest. */
const inflating = pLimit(1);

const ANSWERS: Record<RefusalKind, { status: number; retryAfterSeconds?: number }> = {
  unreadable: { status: 400 },
  'too large': { status: 413 },
  'wrong format': { status: 415 },
  behind: { status: 429, retryAfterSeconds: 1 },
  down: { status: 503, retryAfterSeconds: 5 },
};

/** Takes events by POST, and answers once they are durable. */
export const intakeRoutes: FastifyPluginCallback<{ pipeline: Pipeline; inlet: Inlet; log: Log }> = (
  app,
  options,
  done,
) => {
  const { pipeline, inlet, log } = options;
  // The body's own bytes tell its format: curl and many devices send a wrong content type, or a malformed one.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', bodyReader());
  app.addHook('onRequest', ({ headers }, _reply, next) => {
    const isUpload = /^multipart\//i.test(headers['content-type'] ?? '');
    headers['content-type'] = 'application/octet-stream';
    next(
      isUpload
        ? new Refusal('wrong format', 'Send the events as the body itself, as curl --data-binary does.')
        : undefined,
    );
  });

  app.setErrorHandler((error: FastifyError, _request, reply) => {
    if (error instanceof Refusal) {
      const { status, retryAfterSeconds } = ANSWERS[error.kind];
      if (retryAfterSeconds) reply.header('retry-after', retryAfterSeconds);
      return reply.code(status).send({ error: error.message });
    }
    if (error.statusCode && error.statusCode < 500) return reply.code(error.statusCode).send({ error: error.message });
    log.error({ error: error.message }, 'Posted events could not be stored');
    return reply
      .code(500)
      .send({ error: error instanceof FleetlakeError ? error.message : 'The events could not be stored.' });
  });

  for (const path of ['/api/v1/events', pipeline.intake?.http?.path ?? []].flat()) {
    app.post<{ Body: Buffer | undefined }>(path, async ({ body, headers }) => {
      const messages = splitBody(await inflated(body ?? Buffer.alloc(0), headers), pipeline);
      if (messages.length > 0) await inlet.publish(messages);
      return { received: messages.length };
    });
  }
  done();
};

async function inflated(body: Buffer, headers: FastifyRequest['headers']): Promise<Buffer> {
  const encoding = headers['content-encoding']?.toLowerCase() ?? 'identity';
  if (!['identity', 'gzip', 'x-gzip'].includes(encoding)) {
    throw new Refusal('wrong format', `Content-Encoding ${encoding} is not supported. Use gzip, or none.`);
  }
  if (encoding === 'identity' && !(body[0] === 0x1f && body[1] === 0x8b)) return body;
  try {
    return await inflating(() => promisify(gunzip)(body, { maxOutputLength: MAX_BODY_BYTES }));
  } catch (error) {
    if (systemCode(error) === 'ERR_BUFFER_TOO_LARGE') throw new Refusal('too large', TOO_LARGE);
    throw new Refusal('unreadable', `The body is not valid gzip: ${messageOf(error)}.`);
  }
}
