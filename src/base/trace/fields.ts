import { readRecord } from '../input/csv.js';
import type { Lines } from '../input/lines.js';
import { shown } from '../text/shown.js';
import { lineError } from './trace-error.js';

/** The fields of each line, without the spaces around them. */
export function splitFields({ texts, numbers }: Lines, delimiter: string): string[][] {
  return texts.map((text, index) => {
    const { fields } = readRecord(text, 0, delimiter, true);
    if (fields !== null) return fields;
    throw lineError(
      numbers[index],
      `a quote is out of place in ${shown(text)}; put a field that has one in quotes, double those inside it, and keep it on one line`,
    );
  });
}
