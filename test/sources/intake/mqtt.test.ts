import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { Refusal } from '../../../src/formats/problems.js';
import { startIntake, type IntakeOptions } from '../../../src/sources/intake/start.js';
import { tempDir } from '../../support/files.js';
import { isInstalled, pipelineOf, RecordingInlet, recordingLog, run } from './support.js';

const pipeline = await pipelineOf('fields: { wind: double }\nintake: { mqtt: { port: 0 } }');
afterEach(() => vi.unstubAllEnvs());

async function start(options: Partial<IntakeOptions> = {}) {
  const inlet = new RecordingInlet();
  const log = recordingLog();
  const intake = await startIntake({ pipeline, inlet, log, folder: tempDir(), ...options });
  onTestFinished(() => intake.close());
  const as = (token: string) => ['-h', '127.0.0.1', '-p', String(intake.mqttPort), '-u', token];
  /** Each line of `payload` is a packet. */
  const publish = (token: string, topic: string, payload: string, ...more: string[]) => {
    const args = [
      ...as(token),
      '-t',
      `v1/devices/me/${topic}`,
      '-q',
      '1',
      payload.includes('\n') ? '-l' : '-s',
      ...more,
    ];
    return run('mosquitto_pub', args, payload);
  };
  return { inlet, log, intake, as, publish };
}

describe.skipIf(!isInstalled('mosquitto_pub'))('with mosquitto_pub', () => {
  test("a device's attributes join its readings, also after a restart, and its token is not stored", async () => {
    const folder = join(tempDir(), 'new');
    const first = await start({ folder });
    await first.publish('secret-1', 'attributes', '{"type":"Station","zone":"old"}');
    await first.publish('secret-1', 'attributes', '{"zone":"A"}');
    expect(readFileSync(join(folder, 'device-attributes.json'), 'utf8')).toMatch(/^(?!.*secret).*zone/);
    await first.intake.close();

    const { inlet, publish } = await start({ folder });
    await publish('secret-1', 'telemetry', '{"wind":"32"}');
    await publish('secret-2', 'telemetry', '{"wind":5}');
    expect(inlet.texts).toEqual(['{"type":"Station","zone":"A","wind":"32"}', '{"wind":5}']);
  });

  test("a reading's own time goes to event_time, wherever that is declared", async () => {
    const fields = 'fields: { wind: double, event_time: { type: timestamp, from: at } }';
    const { inlet, publish } = await start({ pipeline: await pipelineOf(`${fields}\nintake: { mqtt: { port: 0 } }`) });
    await publish('a', 'telemetry', '{"ts":1700000000000,"values":{"wind":32}}');
    expect(inlet.texts.map((text) => JSON.parse(text))).toEqual([{ wind: 32, at: 1_700_000_000_000 }]);
  });

  test.each(['0', '1', '2'])('every packet of a long run arrives at QoS %s', async (qos) => {
    const { inlet, publish } = await start();
    inlet.gate = () => sleep(1);
    const lines = Array.from({ length: 500 }, (_, wind) => JSON.stringify({ wind, pad: 'x'.repeat(wind * 5) }));
    expect(await publish('a', 'telemetry', lines.join('\n') + '\n', '-q', qos)).toMatchObject({ ok: true });
    await expect.poll(() => inlet.texts.toSorted()).toEqual(lines.toSorted());
  });

  test('the acknowledgement waits until the reading is durable, and a shared client id evicts nobody', async () => {
    const { inlet, publish } = await start();
    const release = inlet.hold();
    const both = ['a', 'b'].map((token) => publish(token, 'telemetry', '{}', '-i', 'same'));
    await expect.poll(() => inlet.calls).toBe(2);
    expect(await Promise.race([...both, sleep(200, 'waiting')])).toBe('waiting');
    release();
    expect(await Promise.all(both)).toMatchObject([{ ok: true }, { ok: true }]);
  });

  test('a job that is behind delays the device and loses nothing', async () => {
    const { inlet, publish } = await start();
    inlet.gate = () => (inlet.calls < 3 ? Promise.reject(new Refusal('behind', 'behind')) : undefined);
    expect(await publish('a', 'telemetry', '{}')).toMatchObject({ ok: true });
    expect([inlet.calls, inlet.texts]).toEqual([3, ['{}']]);
  });

  test('a device that does not wait for answers is held back by TCP', async () => {
    const { inlet, publish } = await start();
    const release = inlet.hold();
    const sent = publish('a', 'telemetry', `{"pad":"${'x'.repeat(1000)}"}\n`.repeat(5000), '-q', '0');
    await expect.poll(() => inlet.calls, { timeout: 10_000 }).toBeGreaterThan(0);
    await sleep(300);
    const callsWhileHeld = inlet.calls;
    release();
    expect(callsWhileHeld).toBeLessThan(1000);
    await sent;
    await expect.poll(() => inlet.stored.length, { timeout: 10_000 }).toBe(5000);
  });

  test('only listed tokens connect, and none is logged', async () => {
    vi.stubEnv('FLEETLAKE_MQTT_TOKENS', 'secret-1, secret-2\nsecret-3');
    const { inlet, log, publish } = await start();
    expect((await publish('secret-4', 'telemetry', '{"wind":4}')).output).toMatch(/not authori[sz]ed/);
    await publish('secret-3', 'telemetry', '{"wind":3}');
    expect(inlet.texts).toEqual(['{"wind":3}']);
    expect(log.lines.join()).toMatch(/^(?!.*secret).*not a device token/);
  });

  test.each([
    [/publish only to/, 'other', '{}'],
    [/must be a JSON object/, 'attributes', '[1]'],
    [/at most 4096 bytes of attributes/, 'attributes', `{"a":"${'x'.repeat(5000)}"}`],
    [/at most 1000 readings/, 'telemetry', JSON.stringify(Array(1001).fill({}))],
    [/at most 262144 bytes/, 'telemetry', 'x'.repeat(300_000)],
  ])('no acknowledgement, and a line in the log: %s', async (reason, topic, payload) => {
    const { inlet, log, publish } = await start();
    const { output } = await publish('a', topic, payload, '-d');
    expect(output).toMatch(/sending PUBLISH/);
    expect(output).not.toMatch(/PUBACK/);
    expect(log.lines).toEqual([expect.stringMatching(reason)]);
    expect(inlet.calls).toBe(0);
  });

  test.skipIf(!isInstalled('mosquitto_sub'))('a device cannot subscribe', async () => {
    const { as } = await start();
    expect((await run('mosquitto_sub', [...as('a'), '-t', '#', '-W', '5'])).output).toMatch(/denied/);
  });
});

test('a start that cannot be safe or right is refused', async () => {
  await expect(start({ host: '0.0.0.0' })).rejects.toThrow(/FLEETLAKE_MQTT_TOKENS/);
  await expect(start({ mqttPort: (await start()).intake.mqttPort })).rejects.toThrow(/Cannot listen for MQTT/);
  const csv = await pipelineOf('source: { format: csv }\nfields: { a: text }\nintake: { mqtt: { port: 0 } }');
  await expect(start({ pipeline: csv })).rejects.toThrow(/source.format/);
  const folder = tempDir();
  writeFileSync(join(folder, 'device-attributes.json'), '{');
  await expect(start({ folder })).rejects.toThrow(/is damaged/);
});
