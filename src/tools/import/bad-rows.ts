import { appendFileSync, closeSync, openSync, rmSync, statSync } from 'node:fs';
import { InputError, isSameFile, toByteText, withErrorContext } from '../../base/index.js';
import { REASON_MARK, type Row, type Rows } from '../rows/row.js';

const UNWRITABLE = 'the file of --bad-rows cannot be written';

/** The import stopped at a bad row. With `--bad-rows` it would have gone on. */
export class BadRowError extends InputError {
  constructor(
    reason: string,
    private readonly row: Row,
  ) {
    super(reason);
  }

  /** Whether the bad row comes later in the file than `other`. */
  isAfter(other: Row): boolean {
    return (this.row.line - other.line || this.row.ordinal - other.ordinal) > 0;
  }
}

/**
 * The `--bad-rows` file. Each row follows a line that gives the reason. Once fixed, the file can be imported as it is.
 */
export class BadRowsFile {
  private readonly descriptor: number;
  private readonly isNew: boolean;
  private isEmpty = true;

  constructor(
    private readonly path: string,
    inputPaths: readonly (string | undefined)[],
    private readonly rows: Rows,
  ) {
    const existing = withErrorContext(UNWRITABLE, () => statSync(path, { throwIfNoEntry: false }));
    if (inputPaths.some((input) => input !== undefined && isSameFile(existing, input)))
      throw new Error('--bad-rows names the file that is imported; name another');
    this.isNew = existing === undefined;
    this.descriptor = withErrorContext(UNWRITABLE, () => openSync(path, 'w'));
  }

  /** Writes synchronously, so that no row is lost if the process is killed. */
  add(row: Row, reason: string): void {
    const text = `${this.isEmpty ? this.rows.preamble : ''}${REASON_MARK}${toByteText(reason)}\n${this.rows.textOf(row)}\n`;
    this.isEmpty = false;
    withErrorContext(UNWRITABLE, () => {
      appendFileSync(this.descriptor, text, 'latin1');
    });
  }

  close(): void {
    closeSync(this.descriptor);
    if (this.isEmpty && this.isNew) rmSync(this.path, { force: true });
  }
}
