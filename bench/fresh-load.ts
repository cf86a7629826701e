/** A steady load that keeps count of what it sends, so that the right rows of each window are known without the engine. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Row } from '../src/live/rows.js';
import type { Producer } from '../src/sources/kafka/producer.js';
import { PARTITIONS } from './load.js';

export const LATE_BY_MS = 60_000;
const LATE_FRACTION = 0.01;
const TICK_MS = 50;
const MESSAGES_PER_SEND = 10_000;

export interface LoadShape {
  /** Of the pipeline and its topic. */
  name: string;
  vehicles: number;
  perSecond: number;
  sizeMs: number;
  everyMs: number;
}

export const pipelineText = ({ name, sizeMs, everyMs }: LoadShape): string => `name: ${name}
source: { topic: ${name} }
fields: { event_time: timestamp, vehicle_id: text, speed: double, latitude: double, longitude: double }
views:
  speeds:
    window: { size: ${sizeMs / 1000}s, every: ${everyMs / 1000}s }
    by: [vehicle_id]
    measures: { events: count(*), avg_speed: avg(speed), max_speed: max(speed) }
`;

/** What one window was sent. */
export class SentWindow {
  /** When the send began of its last event that was due before it closed, and of its last event of all. */
  onTimeSentAtMs = 0;
  lastSentAtMs = 0;
  /** By vehicle: the events from before it closed, and the speeds of the later ones in their order. */
  readonly #counts: Uint32Array;
  readonly #sums: Uint32Array;
  readonly #tops: Uint8Array;
  readonly #later = new Map<number, number[]>();

  constructor(
    readonly endMs: number,
    vehicles: number,
  ) {
    this.#counts = new Uint32Array(vehicles);
    this.#sums = new Uint32Array(vehicles);
    this.#tops = new Uint8Array(vehicles);
  }

  add(vehicle: number, speed: number, dueMs: number, nowMs: number): void {
    this.lastSentAtMs = nowMs;
    if (dueMs >= this.endMs) return void this.#later.set(vehicle, [...(this.#later.get(vehicle) ?? []), speed]);
    this.onTimeSentAtMs = nowMs;
    this.#counts[vehicle]! += 1;
    this.#sums[vehicle]! += speed;
    this.#tops[vehicle] = Math.max(this.#tops[vehicle]!, speed);
  }

  /**
   * What is wrong with the window's rows, if anything. Until it `isFinal`, a row may lack events that were sent after
   * it closed. A vehicle keeps to one partition, so the row's count says which of those it must have.
   */
  faultIn(rows: Row[], isFinal: boolean): string | undefined {
    const byVehicle = new Map(rows.map((row) => [Number(String(row.vehicle_id).slice(1)), row]));
    if (byVehicle.size < rows.length) return 'a vehicle has two rows';
    for (const [vehicle, onTime] of this.#counts.entries()) {
      const [row, later = []] = [byVehicle.get(vehicle), this.#later.get(vehicle)];
      const count = Number(row?.events ?? 0);
      const [least, most] = [onTime + (isFinal ? later.length : 0), onTime + later.length];
      if (count < least || count > most) return `v${vehicle} has ${count} events, of ${most}`;
      if (!row) continue;
      const speeds = later.slice(0, count - onTime);
      const mean = speeds.reduce((total, speed) => total + speed, this.#sums[vehicle]!) / count;
      const top = Math.max(this.#tops[vehicle]!, ...speeds);
      if (row.max_speed !== top || !(Math.abs(Number(row.avg_speed) - mean) < 1e-9))
        return `v${vehicle} has wrong speeds`;
    }
    return undefined;
  }
}

export class CountedLoad {
  readonly startMs = Date.now();
  /** The longest that an event was sent after it was due. */
  mostBehindMs = 0;
  readonly #windows = new Map<number, SentWindow>();
  #sent = 0;

  constructor(readonly shape: LoadShape) {}

  window(endMs: number): SentWindow {
    if (!this.#windows.has(endMs)) this.#windows.set(endMs, new SentWindow(endMs, this.shape.vehicles));
    return this.#windows.get(endMs)!;
  }

  /** Resolves once every event that is due before `timeMs` is counted. */
  async reaches(timeMs: number): Promise<void> {
    while (this.#dueMs < timeMs) await sleep(Math.max(TICK_MS, timeMs - Date.now()));
  }

  async send(producer: Producer, stop: AbortSignal): Promise<void> {
    while (!stop.aborted) {
      const [nowMs, tick] = [Date.now(), sleep(TICK_MS)];
      this.mostBehindMs = Math.max(this.mostBehindMs, nowMs - this.#dueMs);
      const messages = [];
      while (this.#dueMs <= nowMs && messages.length < MESSAGES_PER_SEND) messages.push(this.#next(nowMs));
      await Promise.all([tick, messages.length > 0 && producer.send(this.shape.name, messages)]);
    }
  }

  get #dueMs(): number {
    return this.startMs + Math.floor((this.#sent * 1000) / this.shape.perSecond);
  }

  #next(nowMs: number): { value: Buffer; partition: number } {
    const { vehicles, sizeMs, everyMs } = this.shape;
    const [dueMs, vehicle, speed] = [this.#dueMs, this.#sent++ % vehicles, Math.floor(Math.random() * 120)];
    const timeMs = dueMs - (Math.random() < LATE_FRACTION ? Math.floor(Math.random() * LATE_BY_MS) : 0);
    for (let endMs = timeMs - (timeMs % everyMs) + everyMs; endMs - sizeMs <= timeMs; endMs += everyMs) {
      this.window(endMs).add(vehicle, speed, dueMs, nowMs);
    }
    const position = `"latitude":33.${10_000 + vehicle},"longitude":-96.${10_000 + speed}`;
    const text = `{"event_time":${timeMs},"vehicle_id":"v${vehicle}","speed":${speed},${position}}`;
    return { value: Buffer.from(text), partition: vehicle % PARTITIONS };
  }
}
