/*
 * A small hash is "packed" in one record. A large one is "split" over many, its "parts", each of which may be on disk.
 * A "claim" fetches the records that a command needs, and runs the command again when they have arrived.
 */
import { EMPTY_SPAN, type Span } from '../../base/index.js';
import {
  type Claim,
  editFields,
  type FieldEdits,
  type FieldVisitor,
  HASH,
  HashValue,
  isOfType,
  Key,
  type Keyspace,
  Kind,
  NOT_RESIDENT,
} from '../../storage/index.js';
import type { HashReader } from './hash-reader.js';
import { HEAD } from './head.js';

/** A look-up in a packed hash scans its fields, so for more look-ups than this it is faster to list every field. */
const MAX_PACKED_SEARCHES = 6;
/** In a split hash, one look-up takes about as long as listing this many fields. */
const FIELDS_PER_SEARCH = 8;

/** Reads and edits a hash in this server's own records. One object is reused for every hash. */
export class StoredHash implements HashReader {
  key = new Key();
  exists = false;
  isComplete = true;
  private readonly hash: HashValue;

  constructor(private readonly keyspace: Keyspace) {
    this.hash = new HashValue(keyspace);
  }

  /** The key must be located and resident. The claim fetches any part that turns out to be on disk. */
  open(key: Key, claim: Claim): this {
    const kind = this.keyspace.peek(key);
    this.key = key;
    this.exists = kind !== Kind.Absent;
    this.isComplete = true;
    if (isOfType(kind, HASH)) this.hash.open(key, kind, claim);
    else this.hash.view(EMPTY_SPAN);
    return this;
  }

  /** Asks for every part. Returns whether the reader is still complete. */
  requireAll(): boolean {
    if (!this.hash.requireParts(this.hash.allParts)) this.isComplete = false;
    return this.isComplete;
  }

  get(field: Span): Span | null {
    if (!this.isComplete) {
      this.hash.requireField(field);
      return null;
    }
    // Calling `requireField` first would find each part twice.
    try {
      return this.hash.get(field);
    } catch (error) {
      if (error !== NOT_RESIDENT) throw error;
      this.isComplete = false;
      return null;
    }
  }

  forEach(visit: FieldVisitor): void {
    if (this.requireAll()) this.hash.forEach(this.hash.allParts, visit);
  }

  prefersListing(fieldCount: number): boolean {
    const { hash } = this;
    return fieldCount > (hash.isSplit ? hash.length / FIELDS_PER_SEARCH : MAX_PACKED_SEARCHES);
  }

  /** The edited fields must have been read. No compare-and-swap is needed, because nothing else has run since. */
  apply(edits: FieldEdits): void {
    editFields(this.keyspace, this.hash, this.key, edits, HEAD);
  }

  /** Overwrites some bytes of a value that `get` has just returned. Returns false if that needs `apply`. */
  overwrite(value: Span, offset: number, bytes: Span): boolean {
    return this.hash.overwrite(value, offset, bytes);
  }
}
