import { expect, test } from 'vitest';
import { mustRun, runCli } from '../support/cli.js';
import { createTopic, produce } from '../support/kafka.js';
import { project } from '../support/pipeline-file.js';
import { hasServers, kafkaAddress } from '../support/servers.js';

test.skipIf(!hasServers)('the simulator is refused on a lake that a topic has filled', async () => {
  const topic = await createTopic();
  await produce(topic, [{ value: '{"speed": 5}', timeMs: Date.now() }]);
  const { stream } = project(`name: buses\nsource: { topic: ${topic} }\nfields: { speed: double }`);
  await mustRun(stream('--kafka', kafkaAddress, '--group', topic, '--until-end'));
  expect(await runCli(stream('--port', '0'))).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/real events from Kafka.*--simulate/),
  });
});
