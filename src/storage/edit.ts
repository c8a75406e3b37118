import { EMPTY_SPAN, type Span } from '../base/index.js';
import { RecordHeader } from './record-header.js';

/** A value for `Edit.removed` that means the whole old value is replaced, whatever its length. */
export const WHOLE_VALUE = -1;
/** A value for `Edit.removed` that means `inserted` is a patch of scattered words: see patch.ts. */
export const PATCHED = -2;

/**
 * Describes any change to a record. The record gets a new header, and `removed` bytes of its value, starting at `at`,
 * are replaced by `inserted`. The journal stores edits, so replay needs no knowledge of commands or types.
 */
export class Edit {
  readonly header = new RecordHeader();
  at = 0;
  removed = WHOLE_VALUE;
  inserted: Span = EMPTY_SPAN;
  /** Enables a fast path. Set only for a splice or a patch that changes nothing in the header except the version. */
  keepsHeader = false;

  splice(at: number, removed: number, inserted: Span): this {
    this.at = at;
    this.removed = removed;
    this.inserted = inserted;
    this.keepsHeader = false;
    return this;
  }

  replace(value: Span): this {
    return this.splice(0, WHOLE_VALUE, value);
  }

  /** The header must stay as it is, except for the version. */
  patch(patch: Span): this {
    this.splice(0, PATCHED, patch).keepsHeader = true;
    return this;
  }
}

/**
 * Whether journal replay should apply the edit to a record at `version`, which is the number of the record's last
 * change. Null means that the key has no record.
 */
export function isReplayed(edit: Edit, version: number | null): boolean {
  // A splice finds no record only if the disk already has a later deletion.
  return version === null ? edit.removed === WHOLE_VALUE : version < edit.header.version;
}
