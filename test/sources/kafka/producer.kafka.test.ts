import { execFileSync } from 'node:child_process';
import kafkajs from 'kafkajs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { silentLog } from '../../../src/base/log.js';
import { openProducer } from '../../../src/sources/kafka/producer.js';
import { hasKcat } from '../../support/kafka-producers.js';
import { createTopic, uniqueName, withAdmin } from '../../support/kafka.js';
import { hasServers, kafkaAddress } from '../../support/servers.js';
import { numbered, readAll } from './reading.js';

async function open() {
  const producer = await openProducer({ brokers: [kafkaAddress], log: silentLog });
  onTestFinished(() => producer.close());
  return producer;
}

const kcat = (args: string[], input = '') =>
  execFileSync('kcat', ['-b', kafkaAddress, ...args], { input, encoding: 'utf8' });

describe.skipIf(!hasServers)('the producer', () => {
  test.skipIf(!hasKcat)('writes keys, values and times that librdkafka reads', async () => {
    const [producer, topic] = [await open(), await createTopic({ partitions: 2 })];
    await producer.send(topic, [
      { key: 'k', value: 'é', timeMs: 1_490_000_000_000, partition: 1 },
      { key: 'gone', value: null, timeMs: 5, partition: 1 },
      { value: Buffer.from('raw'), timeMs: 1_700_000_000_000, partition: 1 },
    ]);
    expect(kcat(['-C', '-t', topic, '-eqZ', '-X', 'check.crcs=true', '-f', '%p %k %s %T\n'])).toBe(
      '1 k é 1490000000000\n1 gone NULL 5\n1 NULL raw 1700000000000\n',
    );
  });

  test.skipIf(!hasKcat)('puts a key where the Java partitioner does', async () => {
    const [producer, ours, theirs] = [
      await open(),
      await createTopic({ partitions: 7 }),
      await createTopic({ partitions: 7 }),
    ];
    const keys = numbered(200, 'véhicule-');
    await producer.send(
      ours,
      keys.map((key) => ({ key, value: key })),
    );
    kcat(['-P', '-t', theirs, '-K:', '-X', 'partitioner=murmur2'], keys.map((key) => `${key}:${key}\n`).join(''));
    const places = async (topic: string) =>
      (await readAll(topic)).rows.map((row) => `${row.value} ${row.partition}`).sort();
    expect(await places(ours)).toEqual(await places(theirs));
  });

  test('keeps the order of sends that overlap, on a topic that it creates by using it', async () => {
    const [producer, topic] = [await open(), uniqueName('first-use')];
    await Promise.all(numbered(500).map((value) => producer.send(topic, [{ value }])));
    expect((await readAll(topic)).values()).toEqual(numbered(500));
  });

  test('spreads a batch of messages over the partitions', async () => {
    const [producer, topic] = [await open(), await createTopic({ partitions: 4 })];
    const values = numbered(8000).map((id) => id.padEnd(230));
    await producer.send(
      topic,
      values.map((value, index) => ({ value, timeMs: 1000 + index })),
    );
    const { rows } = await readAll(topic);
    expect(rows.sort((a, b) => a.timeMs - b.timeMs).map((row) => row.value)).toEqual(values);
    expect(rows.filter((row) => row.partition === 3)).toHaveLength(2000);
  });

  test('refuses only the message that is too large for the topic', async () => {
    const [producer, topic] = [await open(), await createTopic({ config: { 'max.message.bytes': '2000' } })];
    const sends = [numbered(400), ['x'.repeat(5000)], ['last']].map((values) =>
      producer
        .send(
          topic,
          values.map((value) => ({ value })),
        )
        .then(() => 'sent', String),
    );
    expect(await Promise.all(sends)).toEqual(['sent', expect.stringContaining('max.message.bytes'), 'sent']);
    expect((await readAll(topic)).values()).toEqual([...numbered(400), 'last']);
  });

  test('creates a topic once, as asked', async () => {
    const [producer, name] = [await open(), uniqueName('view')];
    await Promise.all([1, 2].map(() => producer.ensureTopic(name, { partitions: 3, compacted: true })));
    await producer.ensureTopic(name, { partitions: 5 });
    await producer.ensureTopic(uniqueName('defaults'));
    await withAdmin(async (admin) => {
      expect((await admin.fetchTopicMetadata({ topics: [name] })).topics[0]?.partitions).toHaveLength(3);
      const resources = [{ type: kafkajs.ConfigResourceTypes.TOPIC, name, configNames: ['cleanup.policy'] }];
      const described = await admin.describeConfigs({ resources, includeSynonyms: false });
      expect(described.resources[0]?.configEntries).toMatchObject([{ configValue: 'compact' }]);
    });
    // A compacted topic takes no message without a key, which must not fail the sends that share its batch.
    const sends = ['a', 'b', undefined, 'c'].map((key) => producer.send(name, [{ key, value: 'v', partition: 0 }]));
    const outcomes = (await Promise.allSettled(sends)).map(({ status }) => status);
    expect(outcomes).toEqual(['fulfilled', 'fulfilled', 'rejected', 'fulfilled']);
  });

  test('names a partition or a topic that cannot be', async () => {
    const [producer, topic] = [await open(), await createTopic()];
    await expect(producer.send(topic, [{ value: 'v', partition: 4 }])).rejects.toThrow('has no partition 4');
    await expect(producer.send('no spaces', [{ value: 'v' }])).rejects.toThrow(/topic no spaces: .*invalid topic/);
  });
});
