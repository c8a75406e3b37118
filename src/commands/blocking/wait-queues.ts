import { Key, type Keyspace } from '../../storage/index.js';
import { type Queued, WaitQueue } from './wait-queue.js';

/** The queues of the keys of all databases. They are indexed by hash, so a look-up allocates no string. All keys must be located. */
export class WaitQueues<Waiter extends Queued> {
  private readonly byHash = new Map<number, WaitQueue<Waiter>[]>();

  get isEmpty(): boolean {
    return this.byHash.size === 0;
  }

  find(key: Key): WaitQueue<Waiter> | undefined {
    return this.byHash
      .get(key.hash)
      ?.find(({ key: own }) => own.database === key.database && own.equals(key));
  }

  /** Whether a key of this name has a queue in any database. */
  hasName(key: Key): boolean {
    return this.byHash.get(key.hash)?.some((queue) => queue.key.equals(key)) ?? false;
  }

  /** The key's queue, which is created if there is none. */
  open(key: Key): WaitQueue<Waiter> {
    const found = this.find(key);
    if (found !== undefined) return found;
    const kept = Key.named(key.latin1());
    kept.hash = key.hash;
    kept.database = key.database;
    const queue = new WaitQueue<Waiter>(kept);
    this.add(queue);
    return queue;
  }

  closeIfUnused(queue: WaitQueue<Waiter>): void {
    if (!queue.isUnused) return;
    const { hash } = queue.key;
    const others = this.byHash.get(hash)?.filter((each) => each !== queue) ?? [];
    if (others.length === 0) this.byHash.delete(hash);
    else this.byHash.set(hash, others);
  }

  /** Call when the hash seed may have changed. */
  rehash(keyspace: Keyspace): void {
    const queues = this.all();
    this.byHash.clear();
    for (const queue of queues) {
      keyspace.locateIn(queue.key.database, queue.key);
      this.add(queue);
    }
  }

  all(): WaitQueue<Waiter>[] {
    return [...this.byHash.values()].flat();
  }

  private add(queue: WaitQueue<Waiter>): void {
    const { hash } = queue.key;
    this.byHash.set(hash, [queue, ...(this.byHash.get(hash) ?? [])]);
  }
}
