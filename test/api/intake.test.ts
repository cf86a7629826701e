import { once } from 'node:events';
import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import fastify from 'fastify';
import { describe, expect, onTestFinished, test } from 'vitest';
import { intakeRoutes } from '../../src/api/intake.js';
import { silentLog } from '../../src/base/log.js';
import { Refusal } from '../../src/formats/problems.js';
import { isInstalled, pipelineOf, RecordingInlet, run } from '../sources/intake/support.js';

const pipeline = await pipelineOf(
  'source: { format: csv }\nfields: { city: text, meter: text, usage: double }\nintake: { http: { path: / } }',
);

async function start() {
  const inlet = new RecordingInlet();
  const app = fastify();
  onTestFinished(() => app.close());
  await app.register(intakeRoutes, { pipeline, inlet, log: silentLog });
  app.post('/echo', async ({ body }) => ({ type: typeof body, body }));
  const post = (payload: string | Buffer, headers: Record<string, string> = {}) =>
    app.inject({ method: 'POST', url: '/api/v1/events', payload, headers });
  return { app, inlet, post };
}

describe.skipIf(!isInstalled('curl'))('with curl', () => {
  async function curl(args: string[], input?: Buffer) {
    const { app, inlet } = await start();
    const url = await app.listen({ host: '127.0.0.1', port: 0 });
    const { output } = await run('curl', ['-sS', '--noproxy', '*', '-w', ' %{http_code}', ...args, url], input);
    return { output, stored: inlet.texts };
  }

  test("a line sent as a form to the pipeline's path is not form-decoded", async () => {
    expect(await curl(['--data', 'A+B %41,7,73'])).toEqual({ output: '{"received":1} 200', stored: ['A+B %41,7,73'] });
  });

  test('a body over the limit gets a clear answer', async () => {
    const { output } = await curl(['--data-binary', '@-'], Buffer.alloc(9 * 2 ** 20));
    expect(output).toMatch(/larger than 8 MiB.* 413$/);
  });
});

test.each(['application/json', 'text/plain', 'nonsense', undefined])(
  'the content type is ignored: %s',
  async (type) => {
    const { inlet, post } = await start();
    expect((await post('a,1,2\nb,3,4\n', type ? { 'content-type': type } : {})).json()).toEqual({ received: 2 });
    expect(inlet.texts).toEqual(['a,1,2', 'b,3,4']);
  },
);

test('a sender of a body over the limit may finish writing it, and then hears why', async () => {
  const url = await (await start()).app.listen({ host: '127.0.0.1', port: 0 });
  const sending = request(url, { method: 'POST', headers: { 'content-length': 9 * 2 ** 20 } });
  const answer = once(sending, 'response').then(([{ statusCode }]) => statusCode);
  sending.write(Buffer.alloc(2 ** 20));
  expect(await Promise.race([answer, sleep(200, 'waiting')])).toBe('waiting');
  sending.end(Buffer.alloc(8 * 2 ** 20));
  expect(await answer).toBe(413);
});

test('other routes keep their JSON parser', async () => {
  const { app } = await start();
  const response = await app.inject({ method: 'POST', url: '/echo', payload: { a: 1 } });
  expect(response.json()).toEqual({ type: 'object', body: { a: 1 } });
});

test('gzip is read, announced or not', async () => {
  const { inlet, post } = await start();
  await post(gzipSync('a,1,2'), { 'content-encoding': 'gzip' });
  await post(gzipSync('b,3,4'));
  expect(inlet.texts).toEqual(['a,1,2', 'b,3,4']);
});

test('the answer waits until the events are durable', async () => {
  const { inlet, post } = await start();
  const release = inlet.hold();
  const answer = post('a,1,2').then(({ statusCode }) => statusCode);
  await expect.poll(() => inlet.calls).toBe(1);
  expect(await Promise.race([answer, sleep(20, 'waiting')])).toBe('waiting');
  release();
  expect(await answer).toBe(200);
});

test.each([
  [429, '1', new Refusal('behind', 'no')],
  [503, '5', new Refusal('down', 'no')],
  [500, undefined, new Error('no')],
])('a failing inlet gives %i with Retry-After %s', async (status, retryAfter, error) => {
  const { inlet, post } = await start();
  inlet.gate = () => Promise.reject(error);
  const { statusCode, headers } = await post('a,1,2');
  expect([statusCode, headers['retry-after']]).toEqual([status, retryAfter]);
});

test.each([
  [400, /empty/, '', {}],
  [400, /not valid gzip/, 'a,1,2', { 'content-encoding': 'gzip' }],
  [413, /8 MiB/, gzipSync(Buffer.alloc(9 * 2 ** 20)), {}],
  [415, /br is not supported/, 'a', { 'content-encoding': 'br' }],
  [415, /--data-binary/, '--x', { 'content-type': 'multipart/form-data; boundary=x' }],
  [415, /not JSON/, '{"city":"a"}', {}],
])('refused with %i: %s', async (status, message, body, headers) => {
  const { inlet, post } = await start();
  const response = await post(body, headers);
  expect([response.statusCode, response.json(), inlet.calls]).toEqual([
    status,
    { error: expect.stringMatching(message) },
    0,
  ]);
});
