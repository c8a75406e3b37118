import type { Key } from './key.js';

export interface ChangeListener {
  /** False while the listener has no use for changes. */
  readonly wantsChanges: boolean;
  /** `key` has been hashed and looked up in memory, and has its `database`. It is valid only during the call. */
  changed(key: Key): void;
  /** Any key of these databases may have changed, as by `FLUSHDB` or `SWAPDB`. Null stands for all databases. */
  changedAll(databases: readonly number[] | null): void;
}

/**
 * The stream of changes that a client can see: writes, deletions, expiries and flushes, and changes to the keys from
 * which a key is computed. In a proxy they are the changes on its backends. A record that only moves between memory and
 * disk has not changed.
 *
 * Listeners are called synchronously, often in the middle of a command, so they must not run commands themselves.
 */
export class KeyspaceChanges {
  private readonly listeners: ChangeListener[] = [];

  /** A proxy asks its backends for their changes only while this is true. */
  get isWanted(): boolean {
    return this.listeners.some((listener) => listener.wantsChanges);
  }

  subscribe(listener: ChangeListener): void {
    this.listeners.push(listener);
  }

  publish(key: Key): void {
    for (const listener of this.listeners) listener.changed(key);
  }

  publishAll(databases: readonly number[] | null = null): void {
    for (const listener of this.listeners) listener.changedAll(databases);
  }
}
