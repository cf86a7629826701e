import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { BATCH_BYTES, MAX_MESSAGE_BYTES, type Batch } from '../../../src/formats/batch.js';
import { BrokerConnection } from '../../../src/sources/kafka/connection.js';
import { sampleTopic } from '../../../src/sources/kafka/sample.js';
import * as producers from '../../support/kafka-producers.js';
import { createTopic, produce, uniqueName, withAdmin } from '../../support/kafka.js';
import { hasServers, kafkaAddress } from '../../support/servers.js';
import { numbered, openReader, readAll } from './reading.js';

const { beginTransaction, CODECS, hasJdk, hasKcat, produceWithJava, produceWithKcat } = producers;

describe.skipIf(!hasServers)('a Kafka source', () => {
  test('reads all partitions from the earliest offset, with the times of the records', async () => {
    const topic = await createTopic({ partitions: 3 });
    await produce(topic, [
      { value: 'a', timeMs: 1_490_000_000_000, key: 'k' },
      { value: 'é', timeMs: 1000 },
      { value: '', timeMs: 7, partition: 2 },
    ]);
    const { rows, source } = await readAll(topic);
    expect(rows).toEqual([
      { partition: 0, offset: 0, timeMs: 1_490_000_000_000, value: 'a' },
      { partition: 0, offset: 1, timeMs: 1000, value: 'é' },
      { partition: 2, offset: 0, timeMs: 7, value: '' },
    ]);
    expect(source.progress()).toEqual({ lag: new Map([0, 1, 2].map((partition) => [partition, 0])), fraction: 1 });
  });

  test('resumes within a batch, and ends at the offsets seen at the start', async () => {
    const topic = await createTopic();
    await produce(topic, numbered(5));
    const stored = { [`kafka:${topic}`]: { topicId: null, offsets: { 0: 3 } } };
    const reader = await openReader(topic, { untilEnd: true }, stored);
    expect(reader.source.progress()).toEqual({ lag: new Map([[0, 2]]), fraction: 0 });
    await produce(topic, ['later']);
    expect((await reader.until(() => false)).values()).toEqual(['m3', 'm4']);
    expect((await readAll(topic, {}, reader.positions)).values()).toEqual(['later']);
  });

  test('reads by name from a broker that has no topic ids', async () => {
    const topic = await createTopic({ partitions: 2 });
    await produce(topic, ['a', { value: 'b', partition: 1 }]);
    const oldBroker = vi
      .spyOn(BrokerConnection.prototype, 'supports')
      .mockImplementation((api) => [4, 11].includes(api.version));
    onTestFinished(() => oldBroker.mockRestore());
    const reader = await readAll(topic);
    expect(reader.values()).toEqual(['a', 'b']);
    expect(reader.positions).toEqual({ [`kafka:${topic}`]: { topicId: null, offsets: { 0: 1, 1: 1 } } });
  });

  test("takes the broker's time where the topic says so", async () => {
    const topic = await createTopic({ config: { 'message.timestamp.type': 'LogAppendTime' } });
    const before = Date.now();
    await produce(
      topic,
      [1000, 9_000_000].map((timeMs) => ({ value: 'v', timeMs })),
    );
    const { rows } = await readAll(topic);
    expect(rows.map(({ timeMs }) => timeMs >= before && timeMs <= Date.now())).toEqual([true, true]);
  });

  test('makes faults of null and oversized values, and reads their neighbours', async () => {
    const topic = await createTopic({ config: { 'max.message.bytes': String(2 * MAX_MESSAGE_BYTES) } });
    await produce(topic, ['a', { value: null }, Buffer.alloc(MAX_MESSAGE_BYTES + 1, 'x'), 'b']);
    const reader = await readAll(topic);
    expect(reader.values()).toEqual(['a', 'b']);
    expect(reader.faults).toMatchObject([
      { offset: 1, reason: expect.stringContaining('null'), bytes: null },
      { offset: 2, reason: expect.stringContaining('too large') },
    ]);
  });

  test.for(['uncompressed', 'zstd'])('shares full batches between partitions under backlog (%s)', async (codec) => {
    const topic = await createTopic({ partitions: 3, config: { 'compression.type': codec } });
    const messages = numbered(3600).map((id, index) => ({ value: id.padEnd(10_000), partition: index % 3 }));
    await produce(topic, messages);
    const reader = await openReader(topic, { untilEnd: true });
    let first = await reader.step();
    while (first === 'idle') first = await reader.step();
    const { backlog, messages: batch } = first as Batch;
    expect(backlog).toBe(true);
    expect(batch.values.length / BATCH_BYTES).toBeCloseTo(1, 1);
    for (const partition of [0, 1, 2]) {
      expect(batch.partitions.filter((one) => one === partition).length / batch.count).toBeCloseTo(1 / 3, 1);
    }
    await reader.until(() => false);
    expect(
      reader
        .values()
        .map((value) => value.trim())
        .sort(),
    ).toEqual(numbered(3600).sort());
  });

  test('waits for a topic that does not exist yet, and finds partitions that are added', async () => {
    const topic = uniqueName('late');
    const reader = await openReader(topic);
    expect(reader.logged).toEqual([expect.stringContaining('does not exist yet')]);
    await reader.until(() => reader.source.progress().lag?.size === 1);
    await withAdmin((admin) => admin.createPartitions({ topicPartitions: [{ topic, count: 2 }] }));
    await vi.waitFor(() => produce(topic, [{ value: 'new', partition: 1 }]), 10_000);
    expect((await reader.untilRows(1)).rows).toMatchObject([{ partition: 1, offset: 0, value: 'new' }]);
  });

  test('ends at once, with a warning, on a missing topic that it is to read to the end', async () => {
    expect((await readAll(uniqueName('missing'))).logged).toEqual([expect.stringContaining('does not exist')]);
  });

  test('copies committed offsets to the consumer group', async () => {
    const [topic, groupId] = [await createTopic(), uniqueName('group')];
    await produce(topic, numbered(4));
    const { source, positions } = await readAll(topic, { group: groupId });
    await source.committed?.(positions);
    const groupOffsets = () => withAdmin((admin) => admin.fetchOffsets({ groupId, topics: [topic] }));
    await expect.poll(groupOffsets, { timeout: 20_000 }).toMatchObject([{ partitions: [{ offset: '4' }] }]);
  });

  test('gives a sample of a topic, and names a topic that is missing', async () => {
    const topic = await createTopic();
    await produce(topic, numbered(10));
    const brokers = [kafkaAddress];
    expect((await sampleTopic({ brokers, topic, count: 3 })).map(String)).toEqual(numbered(3));
    await expect(sampleTopic({ brokers, topic: 'no-such', count: 3 })).rejects.toThrow('has no topic no-such');
  });
});

describe.skipIf(!hasServers)('transactions', () => {
  test('only committed records are read, and a restart on a marker ends with no lag', async () => {
    const topic = await createTopic();
    await (await beginTransaction(topic, ['a', 'b', 'c'])).end('commit');
    await (await beginTransaction(topic, ['x', 'y'])).end('abort');
    expect((await readAll(topic)).values()).toEqual(['a', 'b', 'c']);
    for (const offset of [3, 5, 6]) {
      const reader = await readAll(topic, {}, { [`kafka:${topic}`]: { topicId: null, offsets: { 0: offset } } });
      expect(reader.rows).toEqual([]);
      expect(reader.positions[`kafka:${topic}`]).toMatchObject({ offsets: { 0: 7 } });
      expect(reader.source.progress().lag).toEqual(new Map([[0, 0]]));
    }
  });

  test('an open transaction holds back what follows it, until it ends', async () => {
    const topic = await createTopic();
    await produce(topic, ['before']);
    const open = await beginTransaction(topic, ['aborted']);
    await produce(topic, ['after']);
    expect((await readAll(topic)).values()).toEqual(['before']);
    const reader = await openReader(topic);
    await open.end('abort');
    expect((await reader.untilRows(2)).values()).toEqual(['before', 'after']);
  });
});

describe.skipIf(!hasServers)('compression', () => {
  // Enough for several blocks of each codec.
  const lines = numbered(3000).map((id) => JSON.stringify({ id, route: 'Route-37', note: 'é'.repeat(40) }));

  test.skipIf(!hasJdk)('every codec of the Java producer is read', async () => {
    const topic = await createTopic();
    await produceWithJava(topic, lines);
    expect((await readAll(topic)).values()).toEqual(CODECS.flatMap(() => lines));
  });

  test.skipIf(!hasKcat)('every codec of librdkafka is read', async () => {
    const topic = await createTopic();
    await produceWithKcat(topic, lines);
    expect((await readAll(topic)).values()).toEqual(CODECS.flatMap(() => lines));
  });
});
