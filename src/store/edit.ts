import { EMPTY_SPAN, type Span } from '../bytes/span.js';
import { RecordHeader } from './record-header.js';

/** As the count of removed bytes: the old value, whatever it was, is gone. */
export const WHOLE_VALUE = -1;

/**
 * The one form in which any record changes: it gets a new header, and `removed` bytes of its value, from `at`,
 * give way to `inserted`. The journal holds edits, so replay knows nothing of commands or of types.
 */
export class Edit {
  readonly header = new RecordHeader();
  at = 0;
  removed = WHOLE_VALUE;
  inserted: Span = EMPTY_SPAN;
  /** Its maker knows that it changes neither the record's length nor its header, but for the version. */
  isOverwrite = false;

  splice(at: number, removed: number, inserted: Span): this {
    this.at = at;
    this.removed = removed;
    this.inserted = inserted;
    this.isOverwrite = false;
    return this;
  }

  replace(value: Span): this {
    return this.splice(0, WHOLE_VALUE, value);
  }
}

/** Whether a replay applies an edit to a record of this version, or with null to a key that has no record. */
export function isReplayed(edit: Edit, version: number | null): boolean {
  // A splice finds no record only if the disk already has a later deletion.
  return version === null ? edit.removed === WHOLE_VALUE : version < edit.header.version;
}
