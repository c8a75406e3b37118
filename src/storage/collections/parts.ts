/*
 * A large collection is stored as many small "parts", and a "head" under the collection's own key that lists them. Each
 * part is a record of packed fields under an internal key. So parts are evicted, written to disk, fetched and
 * journalled one by one, and a collection may be larger than memory. A part's key has one of three forms:
 *
 *     | 'p' | id:u48 | start:u32 |    holds the members whose hashes run from `start` to the next part's start
 *     | 'q' | id:u48 | name:u48  |    holds a run of members in order; `name` is a number unique to the part
 *     | 'r' | id:u48 | name:u48  |    holds links to further parts of a stream (see streams/tree-node.ts)
 *
 * The id identifies the collection, and does not change when its key is renamed. An empty part has no record.
 */
import { ByteBuilder, type Span } from '../../base/index.js';
import { type Claim, NOT_RESIDENT } from '../claim.js';
import { ChangeCause } from '../key-observer.js';
import {
  HASHED_PART_PREFIX,
  INDEX_PART_PREFIX,
  isInternal,
  Key,
  ORDERED_PART_PREFIX,
  type RecordId,
} from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { PatchBuilder } from '../patch.js';
import { Kind, readUint48, writeUint48 } from '../record-header.js';

export const ID_BYTES = 6;
const NAME_START = 1 + ID_BYTES;
const HASHED_KEY_BYTES = NAME_START + 4;
const ORDERED_KEY_BYTES = NAME_START + 6;

const MIN_PART_MEMBERS = 64;
const PART_BYTES_PER_MEMBER = 128;

/**
 * How many members a part may hold. Small parts keep updates and disk reads cheap, but the head has a row for each
 * part. So beyond 65,000 members, both the parts and the head grow with the square root of the member count.
 */
export function partCapacity(members: number): number {
  return members <= 16 * MIN_PART_MEMBERS ** 2 ? MIN_PART_MEMBERS : Math.ceil(Math.sqrt(members) / 4);
}

/** Whether a part of this size has outgrown its capacity. A part with a single member never has. */
export function isOverfull(members: number, bytes: number, capacity: number): boolean {
  return members > capacity || (members > 1 && bytes > capacity * PART_BYTES_PER_MEMBER);
}

/** Whether a new part should end before the next entry. New parts are left half full, with room to grow. */
export function isHalfFull(members: number, bytes: number, nextBytes: number, capacity: number): boolean {
  return members * 2 > capacity || (bytes + nextBytes) * 2 > capacity * PART_BYTES_PER_MEMBER;
}

/**
 * Whether a command that works on this many members should simply take every hashed part. At two members for each part,
 * 86% of the parts hold one of them.
 */
export function touchesMostParts(members: number, parts: number): boolean {
  return members >= 2 * parts;
}

/** A buffer with room for the key of any part. */
export function newPartKey(): Key {
  return new Key().allocate(ORDERED_KEY_BYTES);
}

/** Sets `key` to the key of a hashed part. `id` is any span that starts with the collection's id. */
export function nameHashedPart(key: Key, id: Span, start: number): Key {
  key.region.view.setUint32(key.start + NAME_START, start, true);
  return withId(key, HASHED_PART_PREFIX, id, HASHED_KEY_BYTES);
}

/** Like `nameHashedPart`, for a part that holds members in order. */
export function nameOrderedPart(key: Key, id: Span, name: number): Key {
  writeUint48(key.region, key.start + NAME_START, name);
  return withId(key, ORDERED_PART_PREFIX, id, ORDERED_KEY_BYTES);
}

/** Sets `key` to the key of a node of a stream's tree. */
export function nameTreePart(key: Key, id: number, name: number, isIndex: boolean): Key {
  key.region.bytes[key.start] = isIndex ? INDEX_PART_PREFIX : ORDERED_PART_PREFIX;
  writeUint48(key.region, key.start + 1, id);
  writeUint48(key.region, key.start + NAME_START, name);
  key.end = key.start + ORDERED_KEY_BYTES;
  return key;
}

/** `key.hash` must be set. */
export function isPart(key: Key): boolean {
  if (!isInternal(key.hash)) return false;
  const prefix = key.region.bytes[key.start];
  return prefix === HASHED_PART_PREFIX || prefix === ORDERED_PART_PREFIX || prefix === INDEX_PART_PREFIX;
}

export function collectionIdOfPart(part: Key): number {
  return readUint48(part.region, part.start + 1);
}

/** Whether a part lists further parts. */
export function isIndexPart(part: Key): boolean {
  return part.region.bytes[part.start] === INDEX_PART_PREFIX;
}

/** Sets `key` to the key that `part` would have in the collection with this id. */
export function renamePart(key: Key, part: Key, id: Span): Key {
  part.copyTo(key.region, key.start);
  return withId(key, part.region.bytes[part.start], id, part.length);
}

function withId(key: Key, prefix: number, id: Span, length: number): Key {
  key.region.bytes[key.start] = prefix;
  key.region.view.setInt32(key.start + 1, id.region.view.getInt32(id.start, true), true);
  key.region.view.setUint16(key.start + 5, id.region.view.getUint16(id.start + 4, true), true);
  key.end = key.start + length;
  return key;
}

/** Locates and reads the parts of a collection. */
export class PartReader {
  constructor(
    protected readonly keyspace: Keyspace,
    /** Who is reported to have made the edits: a client, or the store itself, as when fields expire. */
    readonly cause: ChangeCause,
    /** The collection's own key. */
    public owner: Key,
    /** Fetches parts from disk. With no claim, every part that is used must be in memory ("resident"). */
    protected claim: Claim | null,
  ) {}

  /** Hashes a part's key and looks it up in memory, which makes the key "located". */
  locate(part: Key): Key {
    part.ownerTableId = this.keyspace.tableId(this.owner);
    return this.keyspace.locate(part, true);
  }

  /** Whether a located, non-empty part is resident. If not, a fetch has been started. */
  require(part: Key): boolean {
    return this.claim === null || this.claim.require(part);
  }

  /** The packed fields of a located, non-empty part. Throws `NOT_RESIDENT` if the part must be fetched first. */
  read(part: Key): Span {
    const { keyspace } = this;
    if (!this.require(part)) throw NOT_RESIDENT;
    if (keyspace.peek(part) === Kind.Absent) throw new Error('A part of a large collection is missing');
    keyspace.touch(part, this.cause);
    return keyspace.value(part);
  }
}

/** Reads and edits the parts of the most recently opened collection. */
export class Parts extends PartReader {
  /** Whether the next `update` is the last thing that the command changes. Reset by `open`. */
  isLastUpdate = false;
  /** Scratch space: a part's key, bytes to insert in the head, and a part that an edit has made overfull. */
  protected readonly key = newPartKey();
  protected readonly headBytes = new ByteBuilder(256);
  protected readonly spliced = new ByteBuilder();

  constructor(
    keyspace: Keyspace,
    cause: ChangeCause = ChangeCause.Client,
    /**
     * The changes to the head's counts that `storeCounts` has yet to make. The two kinds of part of a sorted set share
     * one patch, so that an update edits the head once.
     */
    readonly counts = new PatchBuilder(),
  ) {
    super(keyspace, cause, new Key(), null);
  }

  open(owner: Key, claim: Claim | null): void {
    this.owner = owner;
    this.claim = claim;
    this.isLastUpdate = false;
    this.counts.clear();
  }

  /** Call before the changed counts are read, and before an edit that moves them within the head. */
  storeCounts(): void {
    const { counts } = this;
    if (counts.isEmpty) return;
    const { record } = this.owner;
    this.keyspace.patch(this.owner, counts.span(), this.cause);
    this.countsStored(record);
  }

  /** Like `splice`, and then `storeCounts`. */
  update(part: Key, length: number, at: number, removed: number, inserted: Span): void {
    if (this.isLastUpdate && length > removed) {
      const { record } = this.owner;
      this.keyspace.spliceLast(part, at, removed, inserted, this.owner, this.counts.span());
      this.countsStored(record);
      return;
    }
    this.splice(part, length, at, removed, inserted);
    this.storeCounts();
  }

  /** Splices a part whose current size is `length`. Creates or removes its record if it starts or ends up empty. */
  splice(part: Key, length: number, at: number, removed: number, inserted: Span): void {
    if (length === 0) this.keyspace.set(part, Kind.Hash, inserted);
    else if (removed === length && inserted.length === 0) this.keyspace.remove(part, this.cause);
    else this.keyspace.splice(part, at, removed, inserted, undefined, this.cause);
  }

  /** Called when storing the counts has moved the head in memory, as it does in a dry run. */
  protected headMoved?(): void;

  private countsStored(oldHead: RecordId): void {
    this.counts.clear();
    if (this.owner.record !== oldHead) this.headMoved?.();
  }
}
