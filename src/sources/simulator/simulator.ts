import { topicFormat } from '../../formats/table.js';
import type { Pipeline } from '../../pipeline/model.js';
import type { SimulatedPath } from '../../pipeline/simulation.js';
import { inferMessage, inferRoutes, inferSpeedsKmh } from './infer.js';
import { messageWriter } from './message.js';
import { createDevice, createRoute, drive, type Device, type DrivenRoute } from './motion.js';
import { seededRandom, type Random } from './random.js';

/** All but the first two override the pipeline's `simulate` section. */
export interface SimulatorOptions {
  seed: number;
  startMs: number;
  devices?: number;
  /** How many routes. Those beyond the pipeline's own repeat its paths under new names, with jams of their own. */
  routes?: number;
  everyMs?: number;
  lateFraction?: number;
  lateByMs?: number;
}

export interface SimulatedMessage {
  /** When it arrives. It never falls; a late report holds an earlier time of its own. */
  timeMs: number;
  /** The sender's index, for choosing a partition. 0 for a feed. */
  device: number;
  value: Buffer;
}

/** An endless sequence of messages in simulated time. The same pipeline and options give the same sequence. */
export interface Simulator {
  next(): SimulatedMessage;
}

/** The pipeline's pace, with the defaults filled in. */
export function paceOf(pipeline: Pipeline): { devices: number; everyMs: number } {
  const { simulate } = pipeline;
  return {
    devices: simulate?.devices ?? 60,
    everyMs: simulate?.every ?? topicFormat(pipeline).writing.feed?.everyMs ?? 2000,
  };
}

export function createSimulator(pipeline: Pipeline, options: SimulatorOptions): Simulator {
  const everyMs = options.everyMs ?? paceOf(pipeline).everyMs;
  const nextReport = reports(pipeline, options, everyMs);
  const { feed } = topicFormat(pipeline).writing;
  if (!feed) return { next: nextReport };

  feed.checkKeys(Object.keys(pipeline.simulate?.message ?? {}));
  let upcoming = nextReport();
  let timeMs = options.startMs;
  return {
    next() {
      timeMs += everyMs;
      // A feed names a vehicle once, so a late report gives way to a newer one.
      const entities = new Map<number, string>();
      for (; upcoming.timeMs < timeMs; upcoming = nextReport()) {
        if (!entities.has(upcoming.device)) entities.set(upcoming.device, upcoming.value.toString());
      }
      return { timeMs, device: 0, value: feed.encode([...entities.values()], timeMs) };
    },
  };
}

/** Devices take turns, evenly spread over `everyMs`. A late report is written in its turn and sent in a later one. */
function reports(pipeline: Pipeline, options: SimulatorOptions, everyMs: number): () => SimulatedMessage {
  const { simulate, timezone } = pipeline;
  const deviceRandom = seededRandom(options.seed, 0);
  const random = seededRandom(options.seed, 1 + Math.floor(options.startMs / 1000));
  const devices = createDevices(pipeline, options, deviceRandom);
  const message = simulate?.message ?? inferMessage(pipeline);
  const write = messageWriter(pipeline, message, { timezone, devices, deviceRandom, messageRandom: random });
  const lateFraction = options.lateFraction ?? simulate?.late?.fraction ?? 0.01;
  const lateTurns = ((options.lateByMs ?? simulate?.late?.by ?? 30_000) / everyMs) * devices.length;
  const held = new Map<number, SimulatedMessage[]>();
  let turn = 0;

  return () => {
    for (;;) {
      const timeMs = Math.floor(options.startMs + (turn * everyMs) / devices.length);
      const due = held.get(turn);
      if (due) {
        if (due.length === 1) held.delete(turn);
        return { ...(due.pop() as SimulatedMessage), timeMs };
      }
      const device = devices[turn % devices.length] as Device;
      drive(device, timeMs);
      const report = { timeMs, device: device.index, value: write(device) };
      turn += 1;
      if (random() >= lateFraction) return report;
      const dueTurn = turn + Math.floor(random() * lateTurns);
      // Copied, so that it does not keep a slab alive while it waits.
      held.set(dueTurn, [...(held.get(dueTurn) ?? []), { ...report, value: Buffer.from(report.value) }]);
    }
  };
}

function createDevices(pipeline: Pipeline, options: SimulatorOptions, random: Random): Device[] {
  const paths = Object.entries(pipeline.simulate?.routes ?? inferRoutes(pipeline));
  const routes = Array.from({ length: options.routes ?? paths.length }, (_, index) => {
    const [name, path] = paths[index % paths.length] as [string, SimulatedPath];
    const copy = Math.floor(index / paths.length);
    return createRoute(copy === 0 ? name : `${name}-${copy + 1}`, path, random);
  });
  const [slowestKmh, fastestKmh] = pipeline.simulate?.speed_kmh ?? inferSpeedsKmh(pipeline);
  return Array.from({ length: options.devices ?? paceOf(pipeline).devices }, (_, index) =>
    createDevice({
      index,
      route: routes[index % routes.length] as DrivenRoute,
      clearRoadKmh: slowestKmh + random() * (fastestKmh - slowestKmh),
      timeMs: options.startMs,
    }),
  );
}
