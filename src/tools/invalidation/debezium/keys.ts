/*
 * Finds the cache keys that a database change makes stale: those of the old row (`before`) and of the new row
 * (`after`). A template, such as `user:{id}`, builds a key from a row's columns. The change's `op` is u for an update,
 * d for a deletion, and otherwise an insertion. A tombstone is the message after a deletion, which has only the primary
 * key.
 */
import { shown } from '../../../base/index.js';
import { RowError } from '../../rows/row.js';
import { BlankColumn, type Template } from '../template.js';
import type { EventLine } from './entry.js';
import type { Change, Tombstone } from './event.js';
import type { RowImage } from './image.js';

const FULL_ROWS = 'ALTER TABLE ... REPLICA IDENTITY FULL makes PostgreSQL send whole rows';
const EXACT_DECIMALS = 'If it is a decimal, set decimal.handling.mode=string';

/** Adds each key or error to `entry` as it is found, so that an error in one key does not lose the event's others. */
export function findKeys(event: Change | Tombstone, template: Template, entry: EventLine): void {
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
      entry.errors.add(
        `for ${shown(template.text)}, in '${side}' ${error.message}${mayBePartial ? `. ${FULL_ROWS}` : ''}`,
      );
      return false;
    }
  };
  const textOf = (image: RowImage, column: string): string | null => {
    const warning = image.spellingWarning(column);
    if (warning !== null)
      entry.warn(template, `column ${shown(column)} ${warning}, and goes into the key so. ${EXACT_DECIMALS}`);
    return image.text(column);
  };
  // This is the Kafka message's key, which holds the row's primary key. It is not a cache key.
  const { key } = event;
  const isInMessageKey = template.columns.every((column) => key?.has(column));
  if (event.kind === 'tombstone') {
    // If the message's key lacks some columns, there is nothing to do: the delete event just before had them.
    if (key !== null && isInMessageKey) fill('key', () => key);
    return;
  }

  const { op, before, after } = event;
  if (op !== 'd') {
    // A value is unavailable only if it did not change, so the old row's value can stand in for it.
    if (after !== null)
      fill('after', (column) => (after.isUnavailable(column) && before?.has(column) ? before : after));
    else entry.errors.add("it has no 'after'");
  }
  if (op !== 'u' && op !== 'd') return;
  // The old row may have had another cache key. If there is no `before`, the primary key may be enough to build it.
  if (before !== null) {
    const isFilled = fill('before', (column) => (key?.has(column) && !before.has(column) ? key : before));
    const mayBeFiller = (column: string): boolean => !key?.has(column) && before.mayBeFiller(column);
    if (isFilled && event.isPostgres && template.columns.some(mayBeFiller))
      entry.warn(
        template,
        `the old row has 0, null or the like, which may stand for a value that was not sent. ${FULL_ROWS}`,
      );
  } else if (isInMessageKey) {
    if (op === 'd') fill('key', () => key as RowImage);
  } else if (op === 'd' || key !== null) {
    entry.errors.add(`for ${shown(template.text)}, it has no 'before'. ${FULL_ROWS}`);
  } else {
    entry.warn(
      template,
      `an update has no 'before', which is enough only for columns that never change or are the primary key. ${FULL_ROWS}`,
    );
  }
}
