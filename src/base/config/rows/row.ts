import type { ValueType } from '../value-type.js';

export interface Setting {
  readonly type: ValueType<unknown>;
  /** The default, as text that a user would write. */
  readonly default: string;
  readonly doc: string;
  /** Whether `CONFIG SET` may change it. Never set this on a path, or a client could choose where files are written. */
  readonly changeable?: boolean;
  /** Whether `CONFIG GET` leaves it out. */
  readonly secret?: boolean;
}

/** The settings of one topic, by name. */
export type Rows = Record<string, Setting>;
