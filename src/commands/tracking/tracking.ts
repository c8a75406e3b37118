import { type Clock, type Config, type Request, Signal, type Span } from '../../base/index.js';
import type { ChangeListener } from '../../storage/index.js';
import type { Command } from '../command-table.js';
import type { Pushes } from '../messaging/pushes.js';
import type { Session } from '../session/session.js';
import { Broadcasts } from './broadcasts.js';
import { invalidate } from './invalidations.js';
import { KeyTable } from './key-table.js';
import { Tracker, type TrackingOptions } from './tracker.js';

/**
 * If `tracking-table-max-keys` is lowered a lot, the table shrinks in steps, so that clients are still served and can
 * read the invalidations.
 */
const EVICTIONS_PER_READ = 16;
const EVICTIONS_PER_TURN = 1024;

/**
 * Redis's `CLIENT TRACKING`, for client-side caches: remembers what clients have read, and pushes an invalidation when
 * it changes. `table` has the readers of each key, and `broadcasts` the clients that follow whole prefixes (`BCAST`).
 */
export class Tracking implements ChangeListener {
  /** Fires when `clientCount` has changed, which may be in the middle of a command. */
  readonly clientsChanged = new Signal();
  readonly table = new KeyTable();
  readonly broadcasts: Broadcasts;
  private readonly trackersById = new Map<number, Tracker>();
  private isTrimScheduled = false;

  constructor(
    private readonly config: Config,
    private readonly clock: Clock,
    private readonly pushes: Pushes,
  ) {
    this.broadcasts = new Broadcasts(pushes);
    config.onChange(() => {
      this.trim(EVICTIONS_PER_TURN);
    });
  }

  get clientCount(): number {
    return this.trackersById.size;
  }

  get wantsChanges(): boolean {
    return this.clientCount > 0;
  }

  /** Turns tracking on, or changes its options, from a command of that client. */
  start(session: Session, { mode, redirect, skipsOwnWrites, prefixes }: TrackingOptions): void {
    const isNew = session.tracking === null;
    const tracker = (session.tracking ??= new Tracker(session));
    tracker.mode = mode;
    tracker.redirect = redirect;
    tracker.isRedirectBroken = false;
    tracker.skipsOwnWrites = skipsOwnWrites;
    if (mode === 'bcast')
      for (const prefix of prefixes.length > 0 ? prefixes : ['']) this.broadcasts.join(tracker, prefix);
    this.trackersById.set(session.id, tracker);
    if (isNew) this.clientsChanged.fire();
  }

  stop(session: Session): void {
    if (session.tracking === null) return;
    this.broadcasts.leave(session.tracking);
    session.tracking = null;
    this.trackersById.delete(session.id);
    if (this.clientCount === 0) this.table.clear();
    this.clientsChanged.fire();
  }

  /** Remembers the keys of a read-only command, if its client's mode says so. */
  noteRead(session: Session, command: Command, request: Request): void {
    if (!command.isReadOnly || !session.tracking?.remembersReads) return;
    const lastKey = command.lastKeyOf(request);
    for (let index = command.firstKeyOf(request); index <= lastKey; index = command.keyAfter(index))
      this.add(request.text(index), session.id);
  }

  /**
   * Like `noteRead`, for one key. Outside a command, write the reply first: a full table may invalidate the key at
   * once.
   */
  remember(session: Session, key: Span): void {
    if (session.tracking?.remembersReads) this.add(key.latin1(), session.id);
  }

  changed(key: Span): void {
    if (this.clientCount === 0) return;
    const name = key.latin1();
    const running = this.pushes.running && this.trackersById.get(this.pushes.running.id);
    // Known only if a tracking client's own write made the change. `NOLOOP` clients are not told of those.
    const writer = running?.isWriting ? running : null;
    this.tellReaders(name, writer);
    this.broadcasts.note(name, writer);
  }

  changedAll(): void {
    for (const tracker of this.trackersById.values()) invalidate(this.pushes, tracker, null);
    this.table.clear();
  }

  private add(name: string, id: number): void {
    this.table.add(name, id);
    this.trim(EVICTIONS_PER_READ);
  }

  private tellReaders(name: string, writer: Tracker | null): void {
    for (const id of this.table.take(name)) {
      const tracker = this.trackersById.get(id);
      // Since it read the key, a client may have left, or have started again in another mode.
      if (tracker === undefined || tracker.mode === 'bcast') continue;
      if (tracker !== writer || !tracker.skipsOwnWrites) invalidate(this.pushes, tracker, [name]);
    }
  }

  /** Shrinks the table to its limits. An evicted key is invalidated, since its readers would miss its next change. */
  private trim(maxEvictions: number): void {
    const { table } = this;
    const maxKeys = this.config.values['tracking-table-max-keys'] || Infinity;
    const wantedKeys = Math.max(maxKeys, table.size - maxEvictions);
    while (table.isTooLarge || table.size > wantedKeys) this.tellReaders(table.nextVictim(), null);
    if (table.size <= maxKeys || this.isTrimScheduled) return;
    this.isTrimScheduled = true;
    this.clock.onNextTurn(() => {
      this.isTrimScheduled = false;
      this.trim(EVICTIONS_PER_TURN);
    });
  }
}
