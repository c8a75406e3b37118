import { type ChangeListener, Key, type Keyspace } from '../../storage/index.js';
import type { Session, Watch } from './session.js';

/**
 * The keys that clients `WATCH`. They are indexed by hash, so a write to an unwatched key costs one look-up and
 * allocates no string.
 */
export class Watches implements ChangeListener {
  private readonly byHash = new Map<number, Map<Session, Watch[]>>();

  constructor(private readonly keyspace: Keyspace) {}

  get wantsChanges(): boolean {
    return this.byHash.size > 0;
  }

  /** `dueAt` is when the key or one of its fields expires, in epoch milliseconds. It is null if the key is absent. */
  add(session: Session, key: Key, dueAt: number | null): void {
    const { database, hash } = key;
    const name = key.latin1();
    const bySession = this.byHash.get(hash) ?? new Map<Session, Watch[]>();
    const watches = bySession.get(session) ?? [];
    if (watches.some((watch) => watch.name === name && watch.database === database)) return;
    const watch = { database, hash, name, dueAt };
    this.byHash.set(hash, bySession.set(session, [...watches, watch]));
    session.watches.push(watch);
  }

  /** Whether a watched key has changed, or has expired without being removed yet. */
  isBroken(session: Session, now: number): boolean {
    return session.isWatchBroken || session.watches.some(({ dueAt }) => dueAt !== null && now > dueAt);
  }

  /** Takes the session out of its transaction, if it is in one, and ends its watches. */
  endTransaction(session: Session): void {
    session.transaction = null;
    this.clear(session);
  }

  clear(session: Session): void {
    for (const { hash } of session.watches) {
      const bySession = this.byHash.get(hash);
      if (bySession?.delete(session) && bySession.size === 0) this.byHash.delete(hash);
    }
    session.watches.length = session.watchedBytes = 0;
    session.isWatchBroken = false;
    session.routing.endWatch();
  }

  changed(key: Key): void {
    if (this.byHash.size === 0) return;
    const bySession = this.byHash.get(key.hash);
    if (bySession === undefined) return;
    const name = key.latin1();
    for (const [session, watches] of bySession)
      session.isWatchBroken ||= watches.some(
        (watch) => watch.name === name && watch.database === key.database,
      );
  }

  breakAll(): void {
    for (const bySession of this.byHash.values())
      for (const session of bySession.keys()) session.isWatchBroken = true;
  }

  /** A flush or a swap changes only the watched keys that existed before it, or that exist after it. */
  changedAll(databases: readonly number[] | null): void {
    const { keyspace } = this;
    const isChanged = ({ database, name, dueAt }: Watch): boolean =>
      (databases?.includes(database) ?? true) &&
      (dueAt !== null || keyspace.mayExist(keyspace.locateIn(database, Key.named(name))));
    for (const bySession of this.byHash.values()) {
      for (const [session, watches] of bySession) session.isWatchBroken ||= watches.some(isChanged);
    }
  }
}
