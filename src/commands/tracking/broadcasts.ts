import { NameMap } from '../helpers/name-map.js';
import type { Pushes } from '../messaging/pushes.js';
import { invalidate } from './invalidations.js';
import type { Tracker } from './tracker.js';

/** The clients that follow one prefix. */
interface Audience {
  readonly trackers: Set<Tracker>;
  /** The keys that have changed since the last message, each with the tracker that wrote it, if one did. */
  readonly changes: NameMap<Tracker | null>;
}

/**
 * The prefixes of clients in `BCAST` mode. A command's changes accumulate until it ends, and make one message for each prefix.
 */
export class Broadcasts {
  private readonly byPrefix = new Map<string, Audience>();
  /** How many prefixes have each length. A change costs a look-up for each length, not for each prefix. */
  private readonly lengths = new Map<number, number>();
  /** The prefixes that have unsent changes. */
  private readonly due = new Map<string, Audience>();

  constructor(private readonly pushes: Pushes) {}

  get prefixCount(): number {
    return this.byPrefix.size;
  }

  join(tracker: Tracker, prefix: string): void {
    let audience = this.byPrefix.get(prefix);
    if (audience === undefined) {
      audience = { trackers: new Set(), changes: new NameMap() };
      this.byPrefix.set(prefix, audience);
      this.countLength(prefix.length, 1);
    }
    audience.trackers.add(tracker);
    tracker.prefixes.add(prefix);
  }

  leave(tracker: Tracker): void {
    for (const prefix of tracker.prefixes) {
      const audience = this.byPrefix.get(prefix);
      if (!audience?.trackers.delete(tracker) || audience.trackers.size > 0) continue;
      this.byPrefix.delete(prefix);
      this.countLength(prefix.length, -1);
    }
  }

  /** Adds a changed key to the next message of every prefix that it starts with. */
  note(name: string, writer: Tracker | null): void {
    for (const length of this.lengths.keys()) {
      if (length > name.length) continue;
      const prefix = name.slice(0, length);
      const audience = this.byPrefix.get(prefix);
      if (audience === undefined) continue;
      audience.changes.set(name, writer);
      this.due.set(prefix, audience);
    }
    if (this.due.size > 0) this.pushes.afterCommand(this.send);
  }

  /** Prefixes and keys go in byte order, as they do from Redis. */
  private readonly send = (): void => {
    for (const [, { trackers, changes }] of [...this.due].sort(([a], [b]) => (a < b ? -1 : 1))) {
      const names = [...changes.names()].sort();
      for (const tracker of trackers) {
        const { user } = tracker.session;
        const readable = user.readsAllKeys ? names : names.filter((name) => user.mayRead(name));
        const wanted = tracker.skipsOwnWrites
          ? readable.filter((name) => changes.get(name) !== tracker)
          : readable;
        if (wanted.length > 0) invalidate(this.pushes, tracker, wanted);
      }
      changes.clear();
    }
    this.due.clear();
  };

  private countLength(length: number, change: 1 | -1): void {
    const count = (this.lengths.get(length) ?? 0) + change;
    if (count === 0) this.lengths.delete(length);
    else this.lengths.set(length, count);
  }
}
