import { ReplyError } from '../../resp/reply-error.js';
import { Draft } from '../bits/draft.js';
import { applyOperation, fieldOperations } from '../bits/field-operations.js';
import type { Call } from '../call.js';
import { type CommandFamily, ONE_KEY } from '../command.js';
import { USES_COPY } from '../routing/route.js';
import { overwrite, peekString, readString } from './string-edits.js';

/** So many unchanged bytes take less of the journal than a further edit would. */
const MAX_GAP_BYTES = 32;

function bitfield(call: Call): void {
  const { reply, command, keyspace } = call;
  const operations = fieldOperations(call);
  const writes = operations.some(({ action }) => action !== 'get');
  if (writes && !command.isWrite) throw new ReplyError('ERR BITFIELD_RO only supports the GET subcommand');
  const draft = new Draft(writes ? peekString(call) : readString(call));
  reply.array(operations.length);
  for (const operation of operations) {
    const result = applyOperation(operation, draft);
    if (result === null) reply.nil();
    else reply.integer(result);
  }
  // A rehearsal stores nothing, so its edits cannot build on each other.
  for (const { at, bytes } of draft.patches(keyspace.rehearsal === null ? MAX_GAP_BYTES : Infinity))
    overwrite(call, peekString(call), at, bytes);
}

/** Strings as arrays of small integers. */
export const bitFields: CommandFamily = {
  group: 'bitmap',
  rows: [
    {
      name: 'bitfield',
      arity: -2,
      flags: ['write', 'denyoom'],
      keys: ONE_KEY,
      syntax:
        'key [GET encoding offset | SET encoding offset value | INCRBY encoding offset increment | OVERFLOW (WRAP | SAT | FAIL)]...',
      summary: 'Reads, sets and adds to integers of any width within a string.',
      run: bitfield,
    },
    {
      name: 'bitfield_ro',
      arity: -2,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      syntax: 'key [GET encoding offset]...',
      summary: 'Only reads them.',
      run: bitfield,
      route: USES_COPY,
    },
  ],
};
