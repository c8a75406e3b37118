import { type Claim, NOT_RESIDENT } from '../claim.js';
import { ChangeCause } from '../key-observer.js';
import type { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import type { Kind } from '../record-header.js';
import { Entries } from './entries.js';
import { Groups } from './groups.js';
import type { StreamId } from './id.js';
import { StreamRecords } from './records.js';

/** What a stream remembers of entries that may be gone. */
export interface StreamHistory {
  /** The highest id that was ever added. */
  readonly lastId: StreamId;
  /** The highest id that `XDEL` or one of its variants has deleted, or zero. Trimming does not count. */
  readonly maxDeletedId: StreamId;
  readonly entriesAdded: bigint;
}

/**
 * A stream, opened for one command. Changes to it are staged, and nothing is stored until `commit`. So a command may
 * stop at any earlier point: with an error, or with `NOT_RESIDENT`, which any read may throw. head.ts has the layout.
 */
export class Stream {
  readonly entries: Entries;
  private readonly records: StreamRecords;
  private openedGroups: Groups | null = null;
  private isAnnounced = false;

  /** The key must be resident, and `kind` its kind. An absent key opens as an empty stream, which `commit` creates. */
  constructor(keyspace: Keyspace, key: Key, kind: Kind, claim: Claim | null) {
    this.records = new StreamRecords(keyspace, key, kind, claim);
    this.entries = new Entries(this.records);
  }

  get exists(): boolean {
    return this.records.exists;
  }

  get history(): StreamHistory {
    return this.records.head;
  }

  get groups(): Groups {
    return (this.openedGroups ??= new Groups(this.records));
  }

  /** Whether a staged change needs a part that is still being fetched. */
  get lacksParts(): boolean {
    return this.entries.lacksNodes || this.openedGroups?.tree.lacksNodes === true;
  }

  setHistory({ lastId, maxDeletedId, entriesAdded }: StreamHistory): void {
    Object.assign(this.records.head, { lastId, maxDeletedId, entriesAdded });
    this.records.isPrefixChanged = true;
    this.announce();
  }

  /** Deletes an entry as `XDEL` does, and returns whether there was one. */
  deleteEntry(id: StreamId): boolean {
    const { lastId, maxDeletedId, entriesAdded } = this.history;
    if (!this.entries.delete(id)) return false;
    if (id > maxDeletedId) this.setHistory({ lastId, maxDeletedId: id, entriesAdded });
    return true;
  }

  /**
   * Makes `commit` report a change of the key. Otherwise, as in Redis, a change only to the groups is not reported: it
   * aborts no transaction that watches the key, and wakes no blocked reader.
   */
  announce(): void {
    this.isAnnounced = true;
  }

  /**
   * Stores the staged changes, or throws `NOT_RESIDENT` before the first. The stream cannot be used afterwards.
   * With `endsCommand`, nothing that can fail may follow, because the last edit is not logged for undoing.
   */
  commit(endsCommand = false): void {
    const { records, entries } = this;
    if (this.lacksParts) throw NOT_RESIDENT;
    const groups = this.openedGroups?.tree;
    if (this.isAnnounced || entries.isChanged) records.headCause = ChangeCause.Client;
    else if (!groups?.isChanged) return;
    if (groups?.isChanged) {
      records.create();
      groups.commit();
    }
    records.storeHead(entries.commit(), endsCommand && entries.isChanged);
  }
}
