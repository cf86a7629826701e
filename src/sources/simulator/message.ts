import { topicFormat } from '../../formats/table.js';
import type { Pipeline } from '../../pipeline/model.js';
import type { SimulatedValue } from '../../pipeline/simulation.js';
import { ByteBuffer } from './byte-buffer.js';
import type { Device } from './motion.js';
import { isKept, valueWriter, type ValueContext, type Writer } from './values.js';

type Message = Record<string, SimulatedValue>;
type MessageContext = Omit<ValueContext, 'spelling'>;

/** Writes a device's report in the format of the pipeline's topic. */
export function messageWriter(
  pipeline: Pipeline,
  message: Message,
  context: MessageContext,
): (device: Device) => Buffer {
  const { writing } = topicFormat(pipeline);
  const spelling = writing.spelling(pipeline.source);
  const parts = writing.parts(message, pipeline);

  // Neighbouring parts that never change for a device are joined once, which is much of the simulator's speed.
  const steps: Writer[] = [];
  let unchanging: Writer[] = [];
  let isShared = true;
  const join = (): void => {
    steps.push(remembered(unchanging, isShared ? context.devices.slice(0, 1) : context.devices));
    unchanging = [];
    isShared = true;
  };
  for (const part of parts) {
    if (typeof part === 'string') {
      const bytes = Buffer.from(part);
      unchanging.push((_device, output) => output.bytes(bytes));
    } else if (isKept(part)) {
      unchanging.push(valueWriter(part, { ...context, spelling }));
      isShared = false;
    } else {
      join();
      steps.push(valueWriter(part, { ...context, spelling }));
    }
  }
  join();

  const output = new ByteBuffer();
  return (device) => {
    for (const write of steps) write(device, output);
    return output.finish();
  };
}

/** Runs the writers once for each of `devices`. With only one, all devices share its bytes. */
function remembered(writers: Writer[], devices: Device[]): Writer {
  const scratch = new ByteBuffer();
  const written = devices.map((device) => {
    for (const write of writers) write(device, scratch);
    return scratch.finish();
  });
  const first = written[0] as Buffer;
  if (written.length === 1) return (_device, output) => output.bytes(first);
  return (device, output) => output.bytes(written[device.index] as Buffer);
}
