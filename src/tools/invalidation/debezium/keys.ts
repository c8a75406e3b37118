/* Finds the keys that an event makes stale: the keys of the old row and of the new row. */
import { RowError } from '../../rows/row.js';
import { shown } from '../../../base/text/shown.js';
import { BlankColumn, type Template } from '../template.js';
import type { Entry } from './entry.js';
import type { Change, Tombstone } from './event.js';
import type { RowImage } from './image.js';

const FULL_ROWS = 'ALTER TABLE ... REPLICA IDENTITY FULL makes PostgreSQL send whole rows';
const EXACT_DECIMALS = 'If it is a decimal, set decimal.handling.mode=string';

/** Adds each key or error to `entry` as it is found, so that an error in one key does not lose the event's others. */
export function findKeys(event: Change | Tombstone, template: Template, entry: Entry): void {
  /** Adds the key for one side of the event. Returns false if that fails. */
  const fill = (side: string, imageOf: (column: string) => RowImage): boolean => {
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
  const textOf = (image: RowImage, column: string): string | null => {
    const doubt = image.doubtOf(column);
    if (doubt !== null)
      entry.doubt(template, `column ${shown(column)} ${doubt}, and goes into the key so. ${EXACT_DECIMALS}`);
    return image.text(column);
  };
  const { key } = event;
  const isInKey = template.columns.every((column) => key?.has(column));
  if (event.kind === 'tombstone') {
    // If the key lacks some columns, there is nothing to do: the delete event before the tombstone had them.
    if (key !== null && isInKey) fill('key', () => key);
    return;
  }

  const { op, before, after } = event;
  if (op !== 'd') {
    // A value is unavailable only if it did not change, so the old row's value can stand in for it.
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
    if (op === 'd') fill('key', () => key as RowImage);
  } else if (op === 'd' || key !== null) {
    entry.faults.add(`for ${shown(template.text)}, it has no 'before'. ${FULL_ROWS}`);
  } else {
    entry.doubt(
      template,
      `an update has no 'before', which is enough only for columns that never change or are the primary key. ${FULL_ROWS}`,
    );
  }
}
