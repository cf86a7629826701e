import type { Database } from '../../base/duckdb.js';
import type { Log } from '../../base/log.js';
import { together } from '../../base/together.js';
import type { Lake } from '../../lake/lake.js';
import { markIdentity } from '../../live/identity.js';
import { MAX_WAIT_MS } from '../../live/mark.js';
import { mergeRanges } from '../../pipeline/ranges.js';
import { timelineOf } from '../../pipeline/sql/outputs.js';
import type { TimeRange } from '../../pipeline/types.js';
import type { View } from '../../pipeline/views/view.js';
import { WHOLE, type CacheParts, type Fold, type Round } from '../views/cache.js';
import { openCache } from '../views/kinds.js';
import { startsTouched } from './arrears.js';
import { CommittedEvents } from './committed-events.js';
import type { Destination } from './destinations.js';
import { Feed, type LiveView } from './feed.js';
import { SinkLink } from './link.js';
import { Outgoing } from './outgoing.js';

const MAX_UNCOMMITTED_RANGES = 1024;

interface FedView extends LiveView {
  /** Absent for the events themselves. */
  model?: View;
  feeds: Feed[];
}

/** The cache of every view that some sink takes, and the feeds of those sinks. A view that none takes costs nothing. */
export class Publisher {
  readonly feeds: Feed[] = [];
  readonly #views: FedView[] = [];
  readonly #overdue = new Set<Feed>();

  private constructor(
    private readonly db: Database,
    private readonly log: Log,
  ) {}

  static async open(
    lake: Lake,
    parts: CacheParts,
    destinations: Destination[],
    round: Round,
    log: Log,
  ): Promise<Publisher> {
    const { db } = parts;
    const publisher = new Publisher(db, log);
    const { metadata } = lake.events;
    for (const destination of destinations) {
      const view = await publisher.#viewOf(destination.view, parts);
      const of = markIdentity(metadata['table-uuid'], lake.pipeline, destination);
      const link = new SinkLink(destination.sink, { of, lake: metadata.location }, log);
      const outgoing = new Outgoing(destination, lake);
      // The rows of a view with no timeline may go with the first events that are folded, before anything has been sent.
      if (destination.output && !timelineOf(destination.view) && round.files.length > 0) {
        await outgoing.recordAsSent(db, (await view.cache.rows([], round)).sql);
      }
      const feed = new Feed({ db, view, destination, link, outgoing });
      view.feeds.push(feed);
      publisher.feeds.push(feed);
    }
    return publisher;
  }

  async fold(fold: Fold): Promise<void> {
    const views = this.#views.values();
    const foldViews = async (db: Database): Promise<void> => {
      for (const view of views) {
        const starts = await view.cache.fold(fold, db);
        for (const { due } of view.feeds) due.add(starts, fold.parcel);
        view.uncommitted = mergeRanges([...view.uncommitted, ...starts], MAX_UNCOMMITTED_RANGES);
      }
    };
    // One statement over so few rows keeps only one core busy, so under a backlog two connections share the views.
    await (fold.isBacklog ? together(foldViews(this.db), this.db.beside(foldViews)) : foldViews(this.db));
  }

  /** Hands each free sink its next piece of work. */
  async publish(round: Round): Promise<void> {
    for (const { cache, feeds } of this.#views) {
      const starts = cache.advance(round.nowMs);
      for (const { due } of feeds) due.add(starts, WHOLE);
    }
    for (const feed of this.feeds) await feed.step(round);
    // Only now, so that nothing is evicted between being loaded and being written.
    for (const { cache, feeds } of this.#views) {
      const starts = await cache.tidy();
      for (const { due } of feeds) due.widen(starts);
    }
    for (const feed of this.feeds) this.#reportWait(feed);
  }

  committed(): void {
    for (const view of this.#views) view.uncommitted = [];
  }

  /** The lake's events at the `changed` times are not those that were folded. Those at the `uncommitted` times are ours. */
  async follow(
    times: { changed: TimeRange[]; uncommitted: TimeRange[]; newestMs: number },
    round: Round,
  ): Promise<void> {
    for (const view of this.#views.filter(({ cache }) => !cache.readsCommits)) {
      await view.cache.forget(times.changed, times.newestMs);
      // An event that changed nothing when it was folded may now be the only one of its row.
      view.uncommitted = startsTouched(timelineOf(view.model), times.uncommitted);
      for (const feed of view.feeds) await feed.doubtEvents(times.changed, round);
    }
  }

  async #viewOf(model: View | undefined, parts: CacheParts): Promise<FedView> {
    const known = this.#views.find((view) => view.model === model);
    if (known) return known;
    const view = {
      model,
      cache: model ? await openCache(model, parts) : new CommittedEvents(),
      uncommitted: [],
      feeds: [],
    };
    this.#views.push(view);
    return view;
  }

  /** A sink that is down has had its own warning. */
  #reportWait(feed: Feed): void {
    const [{ waitMs }, { sink, error }] = [feed, feed.link];
    const details = { sink: sink.name, waitSeconds: Math.round(waitMs / 1000) };
    if (waitMs < MAX_WAIT_MS / 2 && this.#overdue.delete(feed))
      this.log.info(details, `${sink.name} is keeping up again.`);
    if (waitMs <= MAX_WAIT_MS || error || this.#overdue.has(feed)) return;
    this.#overdue.add(feed);
    const outlook = 'The lake has them, and the API answers from there until they are written.';
    this.log.warn(details, `${sink.name} is not keeping up: rows have waited ${details.waitSeconds} s. ${outlook}`);
  }
}
