import type { Span } from '../../base/index.js';
import type { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { Kind } from '../record-header.js';
import type { HashValue } from './hash-value.js';

export interface FieldEdits {
  readonly set: readonly (readonly [field: Span, value: Span])[];
  readonly remove: readonly Span[];
  /** Infinity to leave the lifetime as it is. */
  readonly ttlMs: number;
}

/**
 * Sets and removes fields of a hash atomically. The records that hold these fields must be in memory. Each field is
 * committed as its own edit, because one edit for all would also journal the unchanged fields in between.
 *
 * `inlineField` names a field that a large hash should keep in its own record (see inline-field.ts).
 */
export function editFields(
  keyspace: Keyspace,
  hash: HashValue,
  key: Key,
  { set, remove, ttlMs }: FieldEdits,
  inlineField: Span | null = null,
): void {
  keyspace.atomically(() => {
    for (const [field, value] of set) {
      hash.open(key, keyspace.peek(key), null);
      if (inlineField?.equals(field)) hash.setInline(field, value);
      else hash.set(field, value);
      hash.commit();
    }
    hash.open(key, keyspace.peek(key), null);
    for (const field of remove) hash.delete(field);
    hash.commit();
    if (ttlMs !== Infinity && keyspace.peek(key) !== Kind.Absent)
      keyspace.setExpiry(key, keyspace.now + ttlMs);
  });
}
