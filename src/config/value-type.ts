/**
 * How one kind of value is read and written. Text here is a latin1 string, one character for each byte, as it
 * comes from a file or a socket, because a password may be any bytes.
 */
export interface ValueType<T> {
  /** What the user may write, for the help and the reference. */
  readonly syntax: string;
  /** Whether several words may be given. `parse` gets them joined by spaces. */
  readonly isList?: boolean;
  /** Throws a `SettingError` that gives the reason without quoting the text. Paths are relative to `folder`. */
  parse(text: string, folder: string): T;
  /** The text that `CONFIG GET` shows, which `parse` reads back. */
  format(value: T): string;
}
