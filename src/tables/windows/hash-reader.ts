/*
 * The window logic is written once, as synchronous functions that read a hash through a `HashReader`. A storing server
 * gives them its own records (stored-hash.ts), and a proxy gives them what it has fetched from a backend
 * (fetched-hash.ts).
 *
 * A reader may lack a field that is on disk or not yet fetched. It then notes that the field is wanted. The function
 * asks for everything else that it expects to need, and returns null. It is run again when the fields have arrived.
 */
import type { Span } from '../../base/index.js';
import type { FieldEdits, FieldVisitor } from '../../storage/index.js';

/** The fields of one hash, as they were at one instant. */
export interface HashReader {
  readonly key: Span;
  /** A key of another type exists, and has no fields. */
  readonly exists: boolean;
  /** False once `get` or `forEach` has lacked a field. Their results, and `exists`, must then be ignored. */
  readonly isComplete: boolean;
  /** The returned span is reused by the next call. Its bytes stay valid until the store next changes. */
  get(field: Span): Span | null;
  forEach(visit: FieldVisitor): void;
  /** Whether `forEach` is cheaper than this many calls of `get`. */
  prefersListing(fieldCount: number): boolean;
}

/** A write to one hash. A proxy applies it only if the `guard` field still has the `expected` value. */
export interface Change extends FieldEdits {
  readonly guard: Span;
  /** Null if the key did not exist. */
  readonly expected: Span | null;
  /** The generation of the batch that this change commits, if any. */
  readonly commits?: number;
}
