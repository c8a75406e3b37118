import type { ValueType } from './value-type.js';

/**
 * Everything about one setting. Settings are declared in the files of `topics`. The parsing of files and flags,
 * `CONFIG`, `--help`, the options of the API and the reference page all come from these declarations.
 */
export interface SettingDeclaration {
  readonly type: ValueType<unknown>;
  /** The default, as text that a user would write. Leave it out if the setting is empty by default. */
  readonly default?: string;
  /** The description for `--help` and the reference page, in Markdown. */
  readonly doc: string;
  /** Whether `CONFIG SET` may change it. Never set this on a path, or a client could choose where files are written. */
  readonly changeable?: boolean;
  /** An older name, which Redis also accepts. */
  readonly alias?: string;
  /** Whether `CONFIG GET` leaves it out. */
  readonly secret?: boolean;
}

/** A group of related settings, by name. */
export type Topic = Record<string, SettingDeclaration>;
