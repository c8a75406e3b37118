/* The keys that an event outdates: those of the old row, and those of the new. */
import { RowError } from '../../import/row.js';
import { shown } from '../../input/shown.js';
import { BlankColumn, type Template } from '../template.js';
import type { Entry } from './entry.js';
import type { Change, Tombstone } from './event.js';
import type { Image } from './image.js';

const FULL_ROWS = 'ALTER TABLE ... REPLICA IDENTITY FULL makes PostgreSQL send whole rows';

/** Notes what it finds in the entry at once, so that a fault in one key of an event loses none of the others. */
export function findKeys(event: Change | Tombstone, template: Template, entry: Entry): void {
  const fill = (side: string, valueOf: (column: string) => string | null): void => {
    try {
      const key = template.fill(valueOf);
      if (key !== null) entry.keys.add(key);
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      const mayBePartial =
        event.kind === 'change' && event.isPostgres && !(side === 'after' && error instanceof BlankColumn);
      entry.faults.add(
        `for ${shown(template.text)}, in '${side}' ${error.message}${mayBePartial ? `. ${FULL_ROWS}` : ''}`,
      );
    }
  };
  const { key } = event;
  const isInKey = template.columns.every((column) => key?.has(column));
  if (event.kind === 'tombstone') {
    // The delete before it has the other columns.
    if (key !== null && isInKey) fill('key', (column) => key.text(column));
    return;
  }

  const { op, before, after } = event;
  if (op !== 'd') {
    // Only a value that has not changed is unavailable.
    if (after !== null)
      fill('after', (column) =>
        (after.isUnavailable(column) && before?.has(column) ? before : after).text(column),
      );
    else entry.faults.add("it has no 'after'");
  }
  if (op !== 'u' && op !== 'd') return;
  if (before !== null) {
    fill('before', (column) => (key?.has(column) && !before.has(column) ? key : before).text(column));
    if (event.isPostgres && !isInKey && template.columns.some((column) => isZero(before, column)))
      entry.doubt(template, `the old row has 0, which may stand for a value that was not sent. ${FULL_ROWS}`);
  } else if (isInKey) {
    if (op === 'd') fill('key', (column) => key?.text(column) ?? null);
  } else if (op === 'd' || key !== null) {
    entry.faults.add(`for ${shown(template.text)}, it has no 'before'. ${FULL_ROWS}`);
  } else {
    entry.doubt(
      template,
      `an update has no 'before', which is enough only for columns that never change or are the primary key. ${FULL_ROWS}`,
    );
  }
}

/** Debezium fills in a `NOT NULL` column that it was not told. */
function isZero(image: Image, column: string): boolean {
  try {
    return image.text(column) === '0';
  } catch {
    return false;
  }
}
