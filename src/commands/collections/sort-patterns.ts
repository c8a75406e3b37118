/*
 * Fetches the keys that `SORT` builds from its patterns. Those keys depend on the data, so they cannot be fetched
 * before the handler runs.
 */
import type { Span } from '../../base/index.js';
import { HASH, isOfType, Key, Kind, MAX_KEY_BYTES, NOT_RESIDENT } from '../../storage/index.js';
import { tableError } from '../../tables/index.js';
import type { Call } from '../call.js';
import { keyTooLarge } from '../errors.js';
import type { WorkingSet } from './working-set.js';

/** Evaluates each pattern for each element: `#` gives the element, `a*b` a string, and `a*b->field` a hash's field. */
export function lookUpByPattern(
  call: Call,
  patterns: readonly string[],
  elements: readonly string[],
  workingSet: WorkingSet,
): (string | null)[] {
  let isResident = true as boolean;
  const values = elements.flatMap((element) =>
    patterns.map((pattern) => {
      try {
        const value = pattern === '#' ? Key.named(element) : lookUp(call, pattern, element);
        const text = workingSet.textOf(value ?? Key.named(''));
        return value === null ? null : text;
      } catch (error) {
        // Go on to the other keys, so that all missing ones are fetched in one batch.
        if (error !== NOT_RESIDENT) throw error;
        isResident = false;
        return null;
      }
    }),
  );
  if (!isResident) throw NOT_RESIDENT;
  return values;
}

/**
 * Looks up a key that is not among the command's declared keys, and keeps its record in memory. If the record is on
 * disk, starts the fetch and throws `NOT_RESIDENT`, which makes the command run again later. Refuses keys whose values
 * a table computes or loads, and writes to vector tables, because those need preparing before the handler runs.
 */
export function claimNamedKey(call: Call, name: string, { isWritten } = { isWritten: true }): Key {
  if (name.length > MAX_KEY_BYTES) throw keyTooLarge();
  const key = call.locate(Key.named(name));
  const table = key.database === 0 ? call.features.catalog.of(key) : undefined;
  if (table && (table.hasFunction || table.windows || (isWritten && table.spec.vector)))
    throw tableError(
      table.spec.name,
      name,
      `'${call.command.fullName}'`,
      'cannot use a key of this table in a pattern or as its target',
    );
  if (!call.claim.require(key)) throw NOT_RESIDENT;
  return key;
}

function lookUp(call: Call, pattern: string, element: string): Span | null {
  const { keyspace } = call;
  const star = pattern.indexOf('*');
  if (star === -1) return null;
  const arrow = pattern.indexOf('->', star + 1);
  const hasField = arrow !== -1 && arrow + 2 < pattern.length;
  const name = pattern.slice(0, star) + element + pattern.slice(star + 1, hasField ? arrow : undefined);
  if (name.length > MAX_KEY_BYTES) return null;
  const key = claimNamedKey(call, name, { isWritten: false });
  const kind = keyspace.peek(key);
  if (kind !== Kind.Absent) {
    keyspace.touch(key);
    keyspace.noteUse(key);
  }
  if (!hasField) return kind === Kind.String ? keyspace.value(key) : null;
  if (!isOfType(kind, HASH)) return null;
  return call.hash.open(key, kind, call.claim).get(Key.named(pattern.slice(arrow + 2)));
}
