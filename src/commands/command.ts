/* What a family of commands needs in order to declare its rows. row.ts explains their fields. */
import type { Call } from './call.js';
import type { Host } from './host.js';
import type { CommandGroup, KeyPositions, Row } from './row.js';

export type CommandRow = Row<Call, Host>;

export interface CommandFamily {
  readonly group: CommandGroup;
  readonly rows: readonly CommandRow[];
}

export const ONE_KEY: KeyPositions = { first: 1, last: 1, step: 1 };
export const TWO_KEYS: KeyPositions = { first: 1, last: 2, step: 1 };
export const ALL_KEYS: KeyPositions = { first: 1, last: -1, step: 1 };
export const COUNTED_KEYS: KeyPositions = { first: 2, last: 0, step: 1, countAt: 1 };
export const TARGET_AND_COUNTED_KEYS: KeyPositions = { first: 1, last: 1, step: 1, countAt: 2 };

export const always = (): boolean => true;
