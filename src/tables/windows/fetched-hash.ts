import { Span } from '../../base/index.js';
import { type FieldVisitor, Key } from '../../storage/index.js';
import type { HashReader } from './hash-reader.js';

/** With more fields than this, the whole hash is fetched. */
const MAX_NAMED_FIELDS = 1024;

/** Fields of a backend's hash as they were at one instant. Their names are byte text (one character per byte). */
export interface Snapshot {
  readonly exists: boolean;
  readonly fields: ReadonlyMap<string, Span>;
}

/** The names of some fields, or null for all the fields of a hash. */
export type FieldNames = ReadonlySet<string> | null;

const NOT_FETCHED: Snapshot = { exists: false, fields: new Map() };

/** Reads what a proxy has fetched of a backend's hash, and collects the names for the next fetch. */
export class FetchedHash implements HashReader {
  isComplete = true;
  /** Every field that was asked for, even if it is at hand, because one fetch must supply them all. */
  wanted: Set<string> | null = new Set();
  private readonly value = new Span();

  /** `snapshot` is the answer to a request for the fields in `fetched`. By default, nothing is fetched yet. */
  constructor(
    readonly key: Span,
    private readonly fetched: FieldNames = new Set(),
    private readonly snapshot = NOT_FETCHED,
  ) {}

  get exists(): boolean {
    return this.snapshot.exists;
  }

  get(field: Span): Span | null {
    const name = field.latin1();
    this.wanted?.add(name);
    if (this.fetched?.has(name) === false) this.isComplete = false;
    const value = this.snapshot.fields.get(name);
    return value === undefined ? null : this.value.point(value.region, value.start, value.end);
  }

  forEach(visit: FieldVisitor): void {
    this.wanted = null;
    if (this.fetched !== null) this.isComplete = false;
    else for (const [name, value] of this.snapshot.fields) visit(Key.named(name), value);
  }

  prefersListing(fieldCount: number): boolean {
    return fieldCount > MAX_NAMED_FIELDS;
  }
}
