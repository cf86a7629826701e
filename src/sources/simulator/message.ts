import { topicFormat } from '../../formats/table.js';
import type { Pipeline } from '../../pipeline/model.js';
import type { SimulatedValue } from '../../pipeline/simulation.js';
import type { Device } from './motion.js';
import { Output } from './output.js';
import { isKept, valueWriter, type ValueContext, type Writer } from './values.js';

type Message = Record<string, SimulatedValue>;
type Context = Omit<ValueContext, 'spelling'>;

/** Writes a device's report in the format of the pipeline's topic. */
export function messageWriter(pipeline: Pipeline, message: Message, context: Context): (device: Device) => Buffer {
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

  const output = new Output();
  return (device) => {
    for (const write of steps) write(device, output);
    return output.finish();
  };
}

/** Runs the writers once for each of `devices`. With only one, all devices share its bytes. */
function remembered(writers: Writer[], devices: Device[]): Writer {
  const scratch = new Output();
  const written = devices.map((device) => {
    for (const write of writers) write(device, scratch);
    return scratch.finish();
  });
  const first = written[0] as Buffer;
  if (written.length === 1) return (_device, output) => output.bytes(first);
  return (device, output) => output.bytes(written[device.index] as Buffer);
}
