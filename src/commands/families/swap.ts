import { EMPTY_SPAN, ReplyError, Span } from '../../base/index.js';
import { editFields, type FieldEdits, Kind, NOT_RESIDENT } from '../../storage/index.js';
import type { Call } from '../call.js';
import { hashAt } from '../collections/opening.js';
import { type CommandFamily, ONE_KEY } from '../command.js';
import { syntaxError } from '../errors.js';
import { lifetimeArgument, PX } from '../helpers/expiry-times.js';

/** Argument positions. The guard is the field to compare with `expected`, and `pairs` counts the fields to set. */
const [GUARD, EXPECTED, TTL, PAIRS, FIRST_FIELD] = [2, 3, 4, 5, 6];

function editsOf(call: Call): FieldEdits {
  const { request } = call;
  const pairs = call.integer(PAIRS);
  const removedAt = FIRST_FIELD + pairs * 2;
  if (pairs < 1 || removedAt > request.count) throw syntaxError();
  const at = (index: number): Span => request.argument(index, new Span());
  return {
    set: Array.from({ length: pairs }, (_, pair) => [
      at(FIRST_FIELD + pair * 2),
      at(FIRST_FIELD + pair * 2 + 1),
    ]),
    remove: Array.from({ length: request.count - removedAt }, (_, rank) => at(removedAt + rank)),
    ttlMs: call.integer(TTL) === 0 ? Infinity : lifetimeArgument(call, TTL, PX),
  };
}

function run(call: Call): void {
  const { keyspace } = call;
  const edits = editsOf(call);
  const key = call.key(1);
  const kind = keyspace.peek(key);
  const hash = hashAt(call, 1);
  const fields = [call.argument(GUARD), ...edits.set.map(([field]) => field), ...edits.remove];
  // A large hash is split over many records. Ask for all that are needed, and run again once they are in memory.
  if (fields.filter((field) => !hash.requireField(field)).length > 0) throw NOT_RESIDENT;
  const guard = hash.get(call.argument(GUARD));
  const holds = (guard ?? EMPTY_SPAN).equals(call.argument(EXPECTED));
  if (holds && guard === null && kind !== Kind.Absent)
    throw new ReplyError('ERR the key holds a hash that lacks the guard');
  if (holds) editFields(keyspace, call.hash, key, edits);
  call.reply.flag(holds);
}

/**
 * A compare-and-swap on a hash. A proxy uses it to update a window table's stored aggregates (its tiles) atomically, on
 * a backend that cannot run scripts.
 */
export const swap: CommandFamily = {
  group: 'pool',
  rows: [
    {
      name: 'feature.swap',
      arity: -8,
      flags: ['write', 'denyoom'],
      categories: ['hash', 'feature'],
      keys: ONE_KEY,
      event: 'hset',
      eventClass: 'hash',
      syntax: 'key guard expected ttl-ms pairs (field value)... [removed-field...]',
      summary:
        'Edits a hash if its field `guard` is as expected, or if that is empty and there is no such key. A proxy writes tiles with it.',
      usesParts: true,
      run,
    },
  ],
};
