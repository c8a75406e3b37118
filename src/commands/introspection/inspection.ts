/* Helpers for subcommands that inspect one record without moving it between tiers, such as `OBJECT ENCODING`. */
import type { ReplyValue } from '../../base/index.js';
import { type Key, Kind } from '../../storage/index.js';
import type { Call } from '../call.js';
import { always } from '../command.js';
import type { KeyPositions } from '../row.js';

const KEY_AFTER_SUBCOMMAND: KeyPositions = { first: 2, last: 2, step: 1 };

/** The fields that the declarations of these subcommands share. */
export const INSPECTS_KEY = {
  flags: ['readonly'],
  keys: KEY_AFTER_SUBCOMMAND,
  keyUse: 'RO',
  ignoresValues: always,
  inspectsKeys: true,
} as const;

export type Inspection = (call: Call, key: Key, kind: Kind) => ReplyValue;

/** Makes a handler that replies with the result of `what`, or with nil if the key does not exist. */
export function inspecting(what: Inspection): (call: Call) => void {
  return (call) => {
    const key = call.key(2);
    const kind = call.keyspace.peek(key);
    call.reply.value(kind === Kind.Absent ? null : what(call, key, kind));
  };
}
