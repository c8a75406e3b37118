import assert from 'node:assert/strict';
import {
  NO_ENTRY,
  POLICY_STATE_BITS,
  type Entries,
  type EntryId,
} from '../../../src/storage/policy/entries.js';
import type { Evictor } from '../../../src/storage/policy/evictor.js';

interface Header {
  key: number;
  tableId: number;
  previous: EntryId;
  next: EntryId;
  state: number;
  bytes: number;
  worth: number;
  expiresAt: number;
}

/** A link that a policy must overwrite before it follows it. */
const GARBAGE = 0x7fffffff as EntryId;

/** Records with numbers for keys. Any use of a freed or renamed entry throws. */
export class TestEntries implements Entries {
  readonly headers = new Map<EntryId, Header>();
  calls = 0;
  hashCalls = 0;
  private lastName = 0;

  create(key: number, tableId = 0, traits: Partial<Header> = {}): EntryId {
    const links = { previous: GARBAGE, next: GARBAGE };
    return this.place({ key, tableId, ...links, state: 0, bytes: 1, worth: 1, expiresAt: 0, ...traits });
  }

  rename(entry: EntryId): EntryId {
    const header = this.header(entry);
    this.headers.delete(entry);
    return this.place(header);
  }

  /** Gives the key of an entry that the policy has let go of. */
  free(entry: EntryId): number {
    const { key, state } = this.header(entry);
    assert.equal(state, 0);
    this.headers.delete(entry);
    return key;
  }

  /** Evicts everything, and gives the keys in order. */
  drain(evictor: Evictor): number[] {
    const keys = [];
    for (let entry = evictor.evict(); entry !== NO_ENTRY; entry = evictor.evict())
      keys.push(this.free(entry));
    return keys;
  }

  countCalls(action: () => void): number {
    const before = this.calls;
    action();
    return this.calls - before;
  }

  /** Checks that every entry is held, in a well-linked list of like entries, and that no two lists are alike. */
  audit(): void {
    const lists = new Set<string>();
    let reached = 0;
    for (const [first, head] of this.headers) {
      if (head.previous !== NO_ENTRY) continue;
      const generationAndQueue = head.state >> 2;
      const list = `${generationAndQueue} ${head.tableId}`;
      assert.ok(!lists.has(list), 'a list is broken in two');
      lists.add(list);
      for (let previous = NO_ENTRY, entry = first; entry !== NO_ENTRY; reached++) {
        const header = this.header(entry);
        assert.notEqual(header.state, 0);
        assert.equal(header.state >> 2, generationAndQueue);
        assert.equal(header.previous, previous);
        [previous, entry] = [entry, header.next];
      }
    }
    assert.equal(reached, this.headers.size);
  }

  previous(entry: EntryId): EntryId {
    return this.header(entry).previous;
  }

  setPrevious(entry: EntryId, previous: EntryId): void {
    this.header(entry).previous = previous;
  }

  next(entry: EntryId): EntryId {
    return this.header(entry).next;
  }

  setNext(entry: EntryId, next: EntryId): void {
    this.header(entry).next = next;
  }

  policyState(entry: EntryId): number {
    return this.header(entry).state;
  }

  setPolicyState(entry: EntryId, state: number): void {
    assert.equal(state >>> POLICY_STATE_BITS, 0);
    this.header(entry).state = state;
  }

  tableId(entry: EntryId): number {
    return this.header(entry).tableId;
  }

  keyHash(entry: EntryId): number {
    this.hashCalls++;
    return hashOf(this.header(entry).key);
  }

  bytes(entry: EntryId): number {
    return this.header(entry).bytes;
  }

  worth(entry: EntryId): number {
    return this.header(entry).worth;
  }

  expiresAt(entry: EntryId): number {
    return this.header(entry).expiresAt;
  }

  /** Names are spread over all of int32, and never reused. */
  private place(header: Header): EntryId {
    const entry = Math.imul(++this.lastName, 0x9e3779b1) as EntryId;
    this.headers.set(entry, header);
    return entry;
  }

  private header(entry: EntryId): Header {
    this.calls++;
    return this.headers.get(entry) ?? assert.fail(`there is no entry ${entry}`);
  }
}

export function hashOf(key: number): number {
  let hash = Math.imul(key ^ (key >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}
