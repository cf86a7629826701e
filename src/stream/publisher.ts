import type { Database } from '../base/duckdb.js';
import type { Log } from '../base/log.js';
import { together } from '../base/together.js';
import type { Table } from '../lake/iceberg/table.js';
import { markIdentity } from '../live/identity.js';
import type { MarkStore } from '../live/sink.js';
import type { Pipeline } from '../pipeline/model.js';
import { Delivery } from './delivery.js';
import { EventFollower } from './event-follower.js';
import type { Destination, Follower, Round } from './follower.js';
import { GeofenceFollower } from './geofence-follower.js';
import { GeofenceState } from './geofence-state.js';
import type { History } from './history.js';
import { Pace } from './pace.js';
import { WindowCache, type Fold } from './window-cache.js';
import { WindowFollower } from './window-follower.js';
import { WindowState } from './window-state.js';

export interface PublisherParts {
  db: Database;
  pipeline: Pipeline;
  history: History;
  events: Table;
  newestStoredMs: number;
  /** The marks that ride in the lake's commits. */
  marks: Record<string, string>;
  /** The share of the job's time that reading one view from the lake may take just now. */
  loadShare: () => number;
  log: Log;
}

/** The state of every view that some sink follows, and those followers. A view that none follows costs nothing. */
export class Publisher {
  readonly followers: Follower[] = [];
  readonly #windows = new Map<string, WindowState>();
  readonly #geofences = new Map<string, GeofenceState>();

  private constructor(private readonly parts: PublisherParts) {}

  static async open(parts: PublisherParts, destinations: Destination[]): Promise<Publisher> {
    const publisher = new Publisher(parts);
    for (const destination of destinations) publisher.followers.push(await publisher.#follow(destination));
    return publisher;
  }

  async fold(fold: Fold, nowMs: number): Promise<void> {
    const { db } = this.parts;
    const windows = this.#windows.values();
    const foldWindows = async (on: Database): Promise<void> => {
      for (const state of windows) await state.fold(fold, on);
    };
    const foldAll = async (): Promise<void> => {
      for (const state of this.#geofences.values()) await state.fold(fold.events, nowMs);
      await foldWindows(db);
    };
    // One statement over so few rows keeps only one core busy, so under a backlog two connections share the views.
    await (fold.isBacklog ? together(foldAll(), db.beside(foldWindows)) : foldAll());
  }

  /** Hands each free sink its next piece of work. Every staged event must have been folded. */
  async publish(round: Round): Promise<void> {
    for (const state of this.#geofences.values()) state.advance(round.nowMs);
    for (const follower of this.followers) await follower.step(round);
    // Only now, so that nothing is evicted between being loaded and being written.
    for (const state of this.#windows.values()) await state.tidy();
  }

  committed(): void {
    for (const state of this.#windows.values()) state.uncommitted = [];
  }

  async #follow(destination: Destination): Promise<Follower> {
    const { db, pipeline, history, events, newestStoredMs, loadShare, log } = this.parts;
    const { sink, view, output } = destination;
    const identity = markIdentity(events.metadata['table-uuid'], pipeline, destination);
    const delivery = new Delivery(sink, sink.marks ?? this.#markInLake(sink.name), identity, log);
    if (!view) return new EventFollower(db, output!, delivery, events.metadata['last-sequence-number']);

    if (view.kind === 'geofence') {
      const nowMs = Math.min(newestStoredMs, Date.now());
      const state = this.#geofences.get(view.name) ?? (await GeofenceState.open(db, view, history, nowMs));
      this.#geofences.set(view.name, state);
      return GeofenceFollower.open(db, state, destination, delivery);
    }
    const loads = new Pace(() => ({ share: loadShare(), restMs: 0 }));
    const state =
      this.#windows.get(view.name) ??
      new WindowState(await WindowCache.open(db, view, history, pipeline.live.cacheRows, newestStoredMs), loads);
    this.#windows.set(view.name, state);
    const follower = new WindowFollower(db, state, destination, delivery);
    state.backlogs.push(follower.backlog);
    return follower;
  }

  #markInLake(sink: string): MarkStore {
    const { marks } = this.parts;
    return { load: () => Promise.resolve(marks[sink]), save: (mark) => Promise.resolve(void (marks[sink] = mark)) };
  }
}
