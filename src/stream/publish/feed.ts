import type { Database } from '../../base/duckdb.js';
import { boundsOf, changeSince } from '../../lake/changes.js';
import { sequenceOf } from '../../lake/iceberg/sequence.js';
import { closedBeforeMs } from '../../lake/properties.js';
import { readFrozen } from '../../lake/rollups/frozen.js';
import type { Mark } from '../../live/mark.js';
import { ResultRows } from '../../live/result-rows.js';
import { DAY_MS } from '../../pipeline/duration.js';
import { before, clip, EVERY_DATE, intersect, mergeRanges } from '../../pipeline/ranges.js';
import { isKeyedByTime, timelineOf } from '../../pipeline/sql/outputs.js';
import { earliestStartMs, type Timeline } from '../../pipeline/timeline.js';
import type { TimeRange } from '../../pipeline/types.js';
import { WHOLE, type Round, type ViewCache } from '../views/cache.js';
import { eventTimes, filledStarts, startsTouched } from './arrears.js';
import type { Destination } from './destinations.js';
import { Due, NO_ROWS, oldestDueAt, type DueRange } from './due.js';
import type { SinkLink } from './link.js';
import { markOf } from './marking.js';
import type { Outgoing } from './outgoing.js';
import { SlotPicker } from './picker.js';

/** A view in the stream, shared by its feeds. */
export interface LiveView {
  cache: ViewCache;
  /** The starts of the rows that have events which no commit covers yet. */
  uncommitted: TimeRange[];
}

interface FeedParts {
  db: Database;
  view: LiveView;
  destination: Destination;
  link: SinkLink;
  outgoing: Outgoing;
}

/** A round, and what was uncommitted at it. Between them they have every event that is not in `due` by a later fold. */
type Outlook = Round & Pick<LiveView, 'uncommitted'>;

/** Keeps one sink up with one view. */
export class Feed {
  readonly due = new Due();
  readonly link: SinkLink;
  readonly #timeline?: Timeline;
  readonly #picker: SlotPicker;
  #writing: DueRange[] = [];
  /** The sink has the rows that start from here on, or is due them. */
  #heldFromMs = EVERY_DATE.fromMs;
  /** The sink has been told to drop the rows that start before this. */
  #expiredBeforeMs = EVERY_DATE.fromMs;
  /** Of a cache that reads commits: the last that is in `due`. */
  #sequence = 0;

  constructor(private readonly parts: FeedParts) {
    this.link = parts.link;
    this.#timeline = timelineOf(parts.destination.view);
    this.#picker = new SlotPicker(parts.view.cache, this.#timeline);
  }

  /** How long the row that has been due for longest has waited. */
  get waitMs(): number {
    return Math.max(0, performance.now() - Math.min(oldestDueAt(this.due.ranges), oldestDueAt(this.#writing)));
  }

  isCaughtUp(round: Round): boolean {
    const floorMs = this.#floorMs(round);
    const hasFloor = this.#heldFromMs === floorMs && this.#expiry(floorMs).length === 0;
    const hasCommits = !this.parts.view.cache.readsCommits || this.#sequence === sequenceOf(round.events);
    return (
      this.link.isReady &&
      this.due.ranges.length === 0 &&
      !this.link.sink.needsRewrite &&
      hasFloor &&
      hasCommits &&
      this.link.isSaved(this.#mark(this.#outlook(round)))
    );
  }

  /** The lake's events at these times are not those that were folded. */
  async doubtEvents(times: TimeRange[], round: Round): Promise<void> {
    await this.#doubt(startsTouched(this.#timeline, times), this.#outlook(round));
  }

  /** Starts the next piece of work, if the sink is free. It does not wait for the sink. */
  async step(round: Round): Promise<void> {
    const { link, parts } = this;
    const outlook = this.#outlook(round);
    link.attach((mark) => this.#resume(mark, outlook));
    if (!link.isReady) return;
    if (parts.view.cache.readsCommits) await this.#follow(this.#sequence, outlook);
    await this.#moveFloor(outlook);
    if (this.isCaughtUp(round)) return link.idle();

    if (link.sink.needsRewrite) this.due.add([EVERY_DATE], WHOLE, { sweeps: true });
    const { slots, sql } = await this.#picker.next(this.due.ranges, round);
    if (sql) await parts.outgoing.take(parts.db, sql);
    this.due.remove(mergeRanges((this.#writing = slots)));
    link.send(
      () => this.#write(outlook),
      () => this.#putBack(),
    );
  }

  /** The mark is saved before the rows that it doubts are written, and is sure of them only at the next write. */
  async #write(outlook: Outlook): Promise<void> {
    const { db, outgoing } = this.parts;
    const [scope, swept] = [mergeRanges(this.#writing), mergeRanges(this.#writing.filter(({ sweeps }) => sweeps))];
    const [floorMs, reachMs] = [this.#heldFromMs, this.#reachMs(outlook)];
    await db.beside(async (own) => {
      const prepared = scope.length > 0 ? await outgoing.prepare(own, { scope, swept, reachMs }) : undefined;
      await this.#doubt(prepared?.search ?? [], outlook);
      await this.link.save(this.#mark(outlook));
      const rows = new ResultRows(prepared?.result, () => (this.link.headway += 1));
      const times = mergeRanges([...this.#expiry(floorMs), ...swept]);
      if (rows.count > 0 || times.length > 0) await this.link.sink.replace({ rows, times });
      await prepared?.sent();
    });
    [this.#writing, this.#expiredBeforeMs] = [[], floorMs];
  }

  /** The cache may have forgotten meanwhile which rows had changed, and the sink may have some of them. */
  #putBack(): void {
    for (const { since, sweeps, dueAt, ...range } of this.#writing) {
      const keepsVersion = since === NO_ROWS || this.parts.view.cache.readsCommits;
      this.due.add([range], keepsVersion ? since : WHOLE, { sweeps: sweeps || !this.#timeline?.onlyGrows, dueAt });
    }
    this.#writing = [];
  }

  /** The sink lacks what its mark is unsure of, what changed after the mark, and what is uncommitted. */
  async #resume(mark: Mark | 'own' | undefined, outlook: Outlook): Promise<void> {
    await this.parts.db.beside((own) => this.parts.outgoing.open(own));
    this.#expiredBeforeMs = EVERY_DATE.fromMs;
    if (mark === 'own') return;
    // A view with no timeline is sent the difference from its last write, which a new job does not know.
    const isKnown = mark !== undefined && this.#timeline !== undefined;
    const hasRemovals = isKnown && (await this.#follow(mark.sequence, outlook));
    if (isKnown && mark.partlyThrough) await this.#follow(mark.partlyThrough, outlook);
    await this.#doubt(isKnown ? mark.unsure : [EVERY_DATE], outlook);
    this.due.add(outlook.uncommitted, WHOLE);
    this.#sequence = sequenceOf(outlook.events);
    // Where the mark does not say, it held what `live.keep` gave, and only a removal can have moved that back.
    this.#heldFromMs = isKnown
      ? (mark.heldFromMs ?? (hasRemovals ? EVERY_DATE.toMs : this.#floorMs(outlook)))
      : this.#floorMs(outlook);
  }

  /** Makes due what has changed since a commit. Returns whether events were removed. */
  async #follow(sequence: number, outlook: Outlook): Promise<boolean> {
    const [{ db, view }, { events }, timeline] = [this.parts, outlook, this.#timeline!];
    const { added, removed } = await changeSince(events, sequence);
    const times = view.cache.readsCommits
      ? boundsOf(added)
      : await db.beside((own) => eventTimes(own, events, added, timeline.grainMs));
    this.due.add(startsTouched(timeline, times), view.cache.readsCommits ? sequence + 1 : WHOLE, {
      sweeps: !timeline.onlyGrows,
    });
    await this.#doubt(startsTouched(timeline, removed), outlook);
    this.#sequence = sequenceOf(events);
    return removed.length > 0;
  }

  /** Makes all the rows that start in `starts` due, in place of whatever the sink has there. */
  async #doubt(starts: TimeRange[], outlook: Outlook): Promise<void> {
    const timeline = this.#timeline;
    const reached = clip(starts, { fromMs: this.#reachMs(outlook), toMs: EVERY_DATE.toMs });
    if (reached.length === 0) return;
    // The events themselves are read by the file, so gaps among them save nothing.
    const grainMs = this.parts.view.cache.readsCommits ? DAY_MS : undefined;
    const filled = timeline
      ? await this.parts.db.beside((own) => filledStarts(own, outlook, timeline, reached, grainMs))
      : reached;
    this.due.add(reached, NO_ROWS, { sweeps: true });
    this.due.add(mergeRanges([...filled, ...intersect(outlook.uncommitted, reached)]), WHOLE);
  }

  /** The floor goes back when the newest events are removed, or were lost in a crash. */
  async #moveFloor(outlook: Outlook): Promise<void> {
    const floorMs = this.#floorMs(outlook);
    if (floorMs < this.#heldFromMs) await this.#doubt([{ fromMs: floorMs, toMs: this.#heldFromMs }], outlook);
    this.#heldFromMs = floorMs;
    // A new event is copied however old it is, unless it might hide a newer one that never was.
    const { view, output } = this.parts.destination;
    const keepsLate = !view && isKeyedByTime(output!);
    this.due.remove([before(this.#reachMs(outlook))], (due) => keepsLate && due.since !== NO_ROWS);
  }

  /** The start of the oldest row that the sink is kept filled with. */
  #floorMs({ events, nowMs }: Round): number {
    const fromMs = Math.max(nowMs - (this.parts.destination.keepMs ?? Infinity), closedBeforeMs(events) ?? -Infinity);
    return Math.max(EVERY_DATE.fromMs, this.#timeline ? earliestStartMs(this.#timeline, fromMs) : -Infinity);
  }

  /** An output keeps rows from before the floor, which must stay right, unless retention has their events. */
  #reachMs(round: Round): number {
    const frozenBeforeMs = this.#timeline ? readFrozen(round.events).beforeMs : -Infinity;
    return Math.min(this.#floorMs(round), Math.max(this.parts.outgoing.sentFromMs, frozenBeforeMs));
  }

  #expiry(floorMs: number): TimeRange[] {
    return this.link.sink.dropsRanges && floorMs > this.#expiredBeforeMs
      ? [{ fromMs: EVERY_DATE.fromMs, toMs: floorMs }]
      : [];
  }

  #outlook(round: Round): Outlook {
    return { ...round, uncommitted: this.parts.view.uncommitted };
  }

  #mark({ events, uncommitted }: Outlook): Mark {
    const due = [...this.due.ranges, ...this.#writing];
    const { readsCommits } = this.parts.view.cache;
    return markOf({ sequence: sequenceOf(events), due, uncommitted, heldFromMs: this.#heldFromMs, readsCommits });
  }
}
