/* The keys that an event outdates: those of the old row, and those of the new. */
import { RowError } from '../../rows/row.js';
import { shown } from '../../text/shown.js';
import { BlankColumn, type Template } from '../template.js';
import type { Entry } from './entry.js';
import type { Change, Tombstone } from './event.js';
import type { Image } from './image.js';

const FULL_ROWS = 'ALTER TABLE ... REPLICA IDENTITY FULL makes PostgreSQL send whole rows';
const EXACT_DECIMALS = 'If it is a decimal, set decimal.handling.mode=string';

/** Notes what it finds in the entry at once, so that a fault in one key of an event loses none of the others. */
export function findKeys(event: Change | Tombstone, template: Template, entry: Entry): void {
  /** False after a fault. */
  const fill = (side: string, imageOf: (column: string) => Image): boolean => {
    try {
      const key = template.fill((column) => textOf(imageOf(column), column));
      if (key !== null) entry.keys.add(key);
      return true;
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      const mayBePartial =
        event.kind === 'change' && event.isPostgres && !(side === 'after' && error instanceof BlankColumn);
      entry.faults.add(
        `for ${shown(template.text)}, in '${side}' ${error.message}${mayBePartial ? `. ${FULL_ROWS}` : ''}`,
      );
      return false;
    }
  };
  const textOf = (image: Image, column: string): string | null => {
    const doubt = image.doubtOf(column);
    if (doubt !== null)
      entry.doubt(template, `column ${shown(column)} ${doubt}, and goes into the key so. ${EXACT_DECIMALS}`);
    return image.text(column);
  };
  const { key } = event;
  const isInKey = template.columns.every((column) => key?.has(column));
  if (event.kind === 'tombstone') {
    // The delete before it has the other columns.
    if (key !== null && isInKey) fill('key', () => key);
    return;
  }

  const { op, before, after } = event;
  if (op !== 'd') {
    // Only a value that has not changed is unavailable.
    if (after !== null)
      fill('after', (column) => (after.isUnavailable(column) && before?.has(column) ? before : after));
    else entry.faults.add("it has no 'after'");
  }
  if (op !== 'u' && op !== 'd') return;
  if (before !== null) {
    const isFilled = fill('before', (column) => (key?.has(column) && !before.has(column) ? key : before));
    const mayBeFiller = (column: string): boolean => !key?.has(column) && before.mayBeFiller(column);
    if (isFilled && event.isPostgres && template.columns.some(mayBeFiller))
      entry.doubt(
        template,
        `the old row has 0, null or the like, which may stand for a value that was not sent. ${FULL_ROWS}`,
      );
  } else if (isInKey) {
    if (op === 'd') fill('key', () => key as Image);
  } else if (op === 'd' || key !== null) {
    entry.faults.add(`for ${shown(template.text)}, it has no 'before'. ${FULL_ROWS}`);
  } else {
    entry.doubt(
      template,
      `an update has no 'before', which is enough only for columns that never change or are the primary key. ${FULL_ROWS}`,
    );
  }
}
