import type { LineRules } from '../input/lines.js';
import { lineError } from './trace-error.js';

/** Room for the longest key with every byte escaped. */
export const MAX_LINE_BYTES = 256 * 1024;

/** How the lines of a trace (a file that lists accesses to keys) are checked: any bad line ends the reading. */
export const TRACE_LINES: LineRules = {
  maxBytes: MAX_LINE_BYTES,
  refuse(lineNumber, fault) {
    throw lineError(
      lineNumber,
      fault === 'binary'
        ? 'a zero byte, so this is a binary file, or UTF-16 with no byte-order mark; a trace is text, best saved as UTF-8'
        : `longer than ${MAX_LINE_BYTES} bytes; a trace has one access a line`,
    );
  },
};
