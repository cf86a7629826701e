import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { silentLog } from '../../../src/base/log.js';
import { startAll } from '../../../src/services/local.js';
import type { Service } from '../../../src/services/server.js';
import { openProducer } from '../../../src/sources/kafka/producer.js';
import { tempDir } from '../../support/files.js';
import { createTopic, produce } from '../../support/kafka.js';
import { ownKafka, ownKafkaCluster } from '../../support/servers-own.js';
import { hasServers } from '../../support/servers.js';
import { numbered, openReader, readAll } from './reading.js';

describe.skipIf(!hasServers)('one broker', { timeout: 180_000 }, () => {
  let dir: string;
  let kafka: Service;

  beforeAll(async () => {
    dir = mkdtempSync(join(tmpdir(), 'fleetlake-test-'));
    kafka = await ownKafka(dir, { config: { 'log.cleaner.backoff.ms': 100 } });
    await kafka.start();
    return async () => {
      await kafka.stop('SIGKILL');
      rmSync(dir, { recursive: true });
    };
  });

  test('the gaps of a compacted topic are passed', async () => {
    const { address } = kafka;
    const config = { 'cleanup.policy': 'compact', 'segment.ms': '1', 'min.cleanable.dirty.ratio': '0' };
    const topic = await createTopic({ address, config });
    for (const [index, keys] of ['abab', 'cc', 'ca', 'z'].entries()) {
      await produce(
        topic,
        [...keys].map((key) => ({ key, value: key, timeMs: 1000 * (index + 1) })),
        address,
      );
    }
    const held = async () => (await readAll(topic, { brokers: [address] })).rows.map((row) => row.value + row.offset);
    await expect.poll(held, { timeout: 60_000, interval: 300 }).toEqual(['b3', 'c6', 'a7', 'z8']);
  });

  test('a batch that is damaged on disk is fetched again, and then stops the job', async () => {
    const { address } = kafka;
    const topic = await createTopic({ address });
    for (const values of [['before'], ['damaged', 'too'], ['after']]) await produce(topic, values, address);
    const segment = join(dir, 'data', `${topic}-0`, `${'0'.repeat(20)}.log`);
    writeFileSync(segment, readFileSync(segment, 'latin1').replace('damaged', 'DAMAGED'), {
      encoding: 'latin1',
      flag: 'r+',
    });

    const strict = await openReader(topic, { brokers: [address] });
    await expect(strict.untilRows(4)).rejects.toThrow(/offset 1 .*CRC.*fetched 3 times.*--accept-data-loss/);
    const lenient = await readAll(topic, { brokers: [address], acceptDataLoss: true });
    expect(lenient.values()).toEqual(['before', 'after']);
    expect(lenient.faults).toMatchObject([{ offset: 1, reason: expect.stringContaining('offsets 1 to 2') }]);
  });

  test('reading goes on after a restart, with one warning', async () => {
    const { address } = kafka;
    const topic = await createTopic({ address });
    await produce(topic, ['before'], address);
    const reader = await (await openReader(topic, { brokers: [address] })).untilRows(1);
    await kafka.stop();
    await reader.until(() => reader.logged.length > 0);
    await kafka.start();
    await produce(topic, ['after'], address);
    await reader.until(() => reader.rows.length > 1 && reader.logged.length > 1);
    expect(reader.values()).toEqual(['before', 'after']);
    expect(reader.logged).toEqual([expect.stringContaining('keep trying'), expect.stringContaining('again')]);
  });
});

describe.skipIf(!hasServers)('three brokers', { timeout: 300_000 }, () => {
  test('every message is written once and read once while a leader is killed', async () => {
    const nodes = await ownKafkaCluster(tempDir(), 3, { 'broker.session.timeout.ms': 4000 });
    onTestFinished(async () => void (await Promise.all(nodes.map((node) => node.stop('SIGKILL')))));
    await startAll(nodes, silentLog);
    // Each node leads one partition. The one that dies is also the only address that the clients were given.
    const { address } = nodes[0]!;
    const topic = await createTopic({ address, partitions: 3, replicas: 3, config: { 'min.insync.replicas': '2' } });
    const reader = await openReader(topic, { brokers: [address] });
    const producer = await openProducer({ brokers: [address], log: silentLog });
    onTestFinished(() => producer.close());

    const values = numbered(100);
    const write = async () => {
      for (const [index, value] of values.entries()) {
        const sending = producer.send(
          topic,
          [0, 1, 2].map((partition) => ({ value, partition })),
        );
        await Promise.all([sending, index === 50 && nodes[0]!.stop('SIGKILL')]);
      }
    };
    await Promise.all([write(), reader.untilRows(3 * values.length)]);
    for (const partition of [0, 1, 2]) {
      expect(reader.rows.filter((row) => row.partition === partition).map((row) => row.value)).toEqual(values);
    }
  });
});
