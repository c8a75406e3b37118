/**
 * How one kind of setting value is parsed and formatted. Text is a latin1 string with one character per byte, as read
 * from a file or socket, because a password may contain any bytes.
 */
export interface ValueType<T> {
  /** What the user may write, for the help and the reference. */
  readonly syntax: string;
  /** Whether several words may be given. `parse` gets them joined by spaces. */
  readonly isList?: boolean;
  /**
   * Throws a `SettingError` that gives the reason without quoting the text. Paths are relative to `folder`. `previous` is
   * the value so far, for a setting whose text may change only a part of it.
   */
  parse(text: string, folder: string, previous?: T): T;
  /** The text that `CONFIG GET` shows, which `parse` reads back. */
  format(value: T): string;
  /** The text that `CONFIG REWRITE` writes, if there is a more readable one than that of `format`. */
  formatForFile?(value: T): string;
}
