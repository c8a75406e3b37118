import type { Row } from '../../rows/row.js';

/** Turns rows into commands. */
export interface Encoder {
  /** Returns the command's words, with the key second, or null if the row has nothing to send. Throws a `RowError`. */
  commandOf(row: Row): string[] | null;
}
