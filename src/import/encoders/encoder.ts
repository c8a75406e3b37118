import type { Row } from '../../rows/row.js';

/** Turns rows into commands. */
export interface Encoder {
  /** The key is the second word. Null if the row has nothing to send. Throws a `RowError`. */
  commandOf(row: Row): string[] | null;
}
