import { ReplyError, type Request } from '../../base/index.js';
import { applyOperation, fieldOperations } from '../bits/field-operations.js';
import { Overlay } from '../bits/overlay.js';
import type { Call } from '../call.js';
import { type CommandFamily, ONE_KEY } from '../command.js';
import { overwrite, peekString, readString } from '../helpers/string-values.js';
import { USES_COPY } from '../routing/route.js';
import type { KeyUse } from '../row.js';

function bitfield(call: Call): void {
  const { reply, command } = call;
  const operations = fieldOperations(call);
  const writes = operations.some(({ action }) => action !== 'get');
  if (writes && !command.isWrite) throw new ReplyError('ERR BITFIELD_RO only supports the GET subcommand');
  // The operations work on an overlay, which collects the changed bytes. They are stored at the end, all or none.
  // Unlike `readString`, `peekString` counts no hit or miss.
  const overlay = new Overlay(writes ? peekString(call) : readString(call));
  reply.array(operations.length);
  for (const operation of operations) {
    const result = applyOperation(operation, overlay);
    if (result === null) reply.nil();
    else reply.integer(result);
  }
  call.keyspace.atomically(() => {
    for (const { at, bytes } of overlay.patches()) overwrite(call, peekString(call), at, bytes);
  });
}

/** For ACLs: a call with only `GET` and `OVERFLOW` needs no right to write the key. */
function keyUseOfBitfield(request: Request): KeyUse {
  let index = 2;
  while (index < request.count && (request.is(index, 'get') || request.is(index, 'overflow')))
    index += request.is(index, 'get') ? 3 : 2;
  return index === request.count ? 'RO access' : 'RW access update';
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
      keyUseIn: keyUseOfBitfield,
      event: 'setbit',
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
      summary: 'Reads integers at bit offsets in a string, as `BITFIELD` with only `GET` does.',
      run: bitfield,
      route: USES_COPY,
    },
  ],
};
