import { setImmediate as turn } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { FleetlakeError } from '../../../src/base/errors.js';
import type { Batch } from '../../../src/formats/batch.js';
import { messageAt } from '../../../src/formats/messages.js';
import { DirectIntake } from '../../../src/sources/intake/direct.js';
import { forwardingInlet } from '../../../src/sources/intake/forwarding.js';
import { pipelineOf, RecordingInlet } from './support.js';

const pipeline = await pipelineOf('source: { format: csv }\nfields: { a: text, b: text }');
const of = (...texts: string[]) => texts.map((text) => Buffer.from(text));
const BEHIND = { kind: 'behind', retryable: true };
const DOWN = { kind: 'down', retryable: true };

describe('straight into the job', () => {
  test('senders share a batch, go on from the stored offset, and hear nothing before the commit', async () => {
    const intake = new DirectIntake(pipeline);
    const source = await intake.open({ 'intake:offset': 40 });
    expect(await source.next(1)).toBe('idle');
    const next = source.next(30_000);
    const beforeMs = Date.now();
    const answered = vi.fn();
    const sent = [of('1,2', '3,4'), of('5,6')].map((messages) => intake.publish(messages).then(answered));
    const batch = (await next) as Batch;
    expect(batch).toMatchObject({ layout: { format: 'csv', columns: ['a', 'b'] }, positions: { 'intake:offset': 43 } });
    expect([...batch.messages.offsets]).toEqual([40, 41, 42]);
    expect(messageAt(batch.messages, 2).toString()).toBe('5,6');
    expect(batch.messages.timesMs[0]).toBeGreaterThanOrEqual(beforeMs);
    await turn();
    expect(answered).not.toHaveBeenCalled();
    batch.acknowledge?.();
    await Promise.all(sent);
  });

  test('senders are refused until what waits is committed', async () => {
    const intake = new DirectIntake(pipeline, { maxWaitingBytes: 10 });
    const first = intake.publish(of('1,2'));
    const batch = (await (await intake.open({})).next(0)) as Batch;
    await expect(intake.publish(of('3,4'))).rejects.toMatchObject(BEHIND);
    batch.acknowledge?.();
    await first;
    const second = intake.publish(of('3,4'));
    ((await intake.next(0)) as Batch).acknowledge?.();
    await expect(second).resolves.toBeUndefined();
  });

  test('a sender that waited too long is failed, and its messages are withdrawn', async () => {
    const intake = new DirectIntake(pipeline, { timeoutMs: 5 });
    await expect(intake.publish(of('1,2'))).rejects.toMatchObject(DOWN);
    expect(await intake.next(0)).toBe('idle');
  });

  test('closing fails every sender whose messages are not committed', async () => {
    const intake = new DirectIntake(pipeline);
    const taken = intake.publish(of('1,2'));
    await intake.next(0);
    const outcomes = Promise.allSettled([taken, intake.publish(of('3,4'))]);
    await intake.close();
    expect(await outcomes).toMatchObject([{ reason: DOWN }, { reason: DOWN }]);
    await expect(intake.publish(of('5,6'))).rejects.toMatchObject(DOWN);
    expect(await intake.next(0)).toBe('end');
  });
});

describe('through a producer', () => {
  test('a stalled send times out and counts against the bound until it ends', async () => {
    const topic = new RecordingInlet();
    const release = topic.hold();
    const inlet = forwardingInlet({
      send: (m) => topic.publish(m),
      isBehind: () => false,
      maxWaitingBytes: 10,
      timeoutMs: 20,
    });
    await expect(inlet.publish(of('a'))).rejects.toMatchObject(DOWN);
    await expect(inlet.publish(of('b'))).rejects.toMatchObject(BEHIND);
    release();
    await turn();
    await inlet.publish(of('c'));
    expect(topic.texts).toEqual(['a', 'c']);
  });

  test('nothing is sent while the job is behind', async () => {
    const send = vi.fn();
    await expect(forwardingInlet({ send, isBehind: () => true }).publish(of('a'))).rejects.toMatchObject(BEHIND);
    expect(send).not.toHaveBeenCalled();
  });

  test('a failure may be retried unless it is known to be final', async () => {
    const failing = (error: Error) => forwardingInlet({ send: () => Promise.reject(error), isBehind: () => false });
    await expect(failing(new Error('no broker')).publish(of('a'))).rejects.toMatchObject(DOWN);
    await expect(failing(new FleetlakeError('kafka', 'denied')).publish(of('a'))).rejects.toMatchObject({
      retryable: false,
    });
  });
});
