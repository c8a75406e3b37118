/*
 * What a file in families/ needs in order to declare commands. Each command is one row of the command table: an object
 * of plain data, whose fields row.ts explains.
 */
import type { ReplyValue } from '../base/index.js';
import type { Call } from './call.js';
import type { Host } from './host.js';
import type { CommandGroup, KeyPositions, Row } from './row.js';

export type CommandRow = Row<Call, Host>;

/** The commands of one file in families/. `group` is their heading in `COMMAND DOCS`. */
export interface CommandFamily {
  readonly group: CommandGroup;
  readonly rows: readonly CommandRow[];
}

export const ONE_KEY: KeyPositions = { first: 1, last: 1, step: 1 };
export const TWO_KEYS: KeyPositions = { first: 1, last: 2, step: 1 };
export const ALL_KEYS: KeyPositions = { first: 1, last: -1, step: 1 };
/** `numkeys key...` */
export const COUNTED_KEYS: KeyPositions = { first: 2, last: 0, step: 1, countAt: 1 };
/** `destination numkeys key...` */
export const TARGET_AND_COUNTED_KEYS: KeyPositions = { first: 1, last: 1, step: 1, countAt: 2 };

export const always = (): boolean => true;

/** Makes a handler that only replies with the result of `replyOf`. */
export function replying(replyOf: (call: Call, host: Host) => ReplyValue): (call: Call, host: Host) => void {
  return (call, host) => {
    call.reply.value(replyOf(call, host));
  };
}
