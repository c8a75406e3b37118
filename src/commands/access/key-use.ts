/*
 * Which ACL rights a command needs on each of its keys. A `KeyUse` is written in the flags of Redis's key
 * specifications: `RO` (read only), `RW` (read and write), `OW` (overwrite) or `RM` (remove), plus `access` if the
 * key's data is returned or copied. A command's `row` is its declaration, and `target` is the only key that it writes.
 */
import type { Request } from '../../base/index.js';
import type { Command } from '../command-table.js';
import type { KeyUse } from '../row.js';

/** A bit mask of `READ` and `WRITE`. */
export type Rights = number;
export const READ = 1;
export const WRITE = 2;

export function rightsFor(use: KeyUse): Rights {
  return (use.includes('access') ? READ : 0) | (use.startsWith('RO') ? 0 : WRITE);
}

/**
 * The widest use that any call of the command makes of the key at this position. If the command declares neither
 * `keyUse` nor `target`, the command is assumed to read every key that it writes.
 */
export function widestUseOf(command: Command, index: number): KeyUse {
  const { keyUse, target } = command.row;
  if (typeof keyUse === 'string') return keyUse;
  // A command that is only forwarded has no `firstKey`.
  if (keyUse !== undefined) return keyUse[index === (command.firstKey || 1) ? 0 : 1];
  if (!command.writes(index)) return 'RO access';
  return target === undefined ? 'RW access update' : 'OW update';
}

/** The position of each key of a request, with its use. */
export function keyUsesOf(command: Command, request: Request): [index: number, use: KeyUse][] {
  if (!command.hasKeys) return [];
  const { keyUseIn, findTarget } = command.row;
  // Prefer the declared key positions. A proxy's route may add arguments that only choose a backend, such as the
  // patterns of `SORT`.
  const indexes = command.firstKey > 0 ? command.listedKeyIndexes(request) : command.keyIndexes(request);
  const uses = indexes.map((index): [number, KeyUse] => [
    index,
    keyUseIn?.(request) ?? widestUseOf(command, index),
  ]);
  const target = findTarget?.(request);
  return target === undefined ? uses : [...uses, [target, 'OW update']];
}
