/* Subcommands that look at one record, and move nothing. */
import type { Tree } from '../../resp/tree.js';
import type { Key } from '../../store/key.js';
import { Kind } from '../../store/record-header.js';
import type { Call } from '../call.js';
import { always, type KeyPositions } from '../command.js';

const KEY_AFTER_SUBCOMMAND: KeyPositions = { first: 2, last: 2, step: 1 };

/** The part of a row that such subcommands share. */
export const INSPECTS_KEY = {
  flags: ['readonly'],
  keys: KEY_AFTER_SUBCOMMAND,
  keyUse: 'RO',
  ignoresValues: always,
  inspectsKeys: true,
} as const;

/** Replies with something about the key's record, or nil if it has none. */
export function inspecting(what: (call: Call, key: Key, kind: Kind) => Tree): (call: Call) => void {
  return (call) => {
    const key = call.key(2);
    const kind = call.keyspace.peek(key);
    call.reply.tree(kind === Kind.Absent ? null : what(call, key, kind));
  };
}
