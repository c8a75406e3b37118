import type { Lines } from '../input/lines.js';
import { shown } from '../text/shown.js';
import type { Access, Operation } from './access.js';
import { type CsvLayout, splitStrictly } from './layout.js';
import { NumberColumn } from './number-column.js';
import { parseShare, RECORDED_MARK, unescapeKey } from './recorded.js';
import { checkedKey, lineError, TraceError } from './trace-error.js';
import { meaningOf, operationOf, type Role } from './vocabulary.js';

const MAX_NAMED_COLUMNS = 8;

/**
 * Parses the CSV lines of a trace, which is a file that lists accesses to keys.
 *
 * A trace that the server itself recorded starts with a comment: `RECORDED_MARK`, and then the share of keys that were
 * sampled. That share is `layout.sampleShare`, which is null for any other trace. Warnings for the user go in `notes`.
 */
export class CsvRows {
  private readonly columns: Partial<Record<Role, NumberColumn>> = {};
  private readonly keyIndex: number;
  private readonly leastFields: number;

  constructor(
    private readonly layout: CsvLayout,
    notes: string[],
    private readonly maxKeyBytes: number,
  ) {
    const { columns } = this;
    const ignored: string[] = [];
    for (const [index, name] of layout.columnNames.entries()) {
      const meaning = meaningOf(name);
      if (meaning === undefined) {
        if (name !== '') ignored.push(shown(name));
        continue;
      }
      const earlier = columns[meaning.role];
      if (earlier !== undefined) {
        throw new TraceError(
          `the columns ${shown(earlier.name)} and ${shown(name)} both give the ${meaning.role}; rename one`,
        );
      }
      columns[meaning.role] = new NumberColumn(index, name, meaning, notes);
    }
    if (ignored.length > 0) {
      const names = ignored.slice(0, MAX_NAMED_COLUMNS).join(', ');
      notes.push(`only op, key, size, cost, time and ttl are read, and not the columns ${names}`);
    }
    if (columns.key === undefined) throw new TraceError('the header names no key column');
    this.keyIndex = columns.key.index;
    // People often omit empty trailing fields. The server never does, so a short line in its trace was truncated.
    this.leastFields =
      layout.sampleShare === null
        ? Math.max(this.keyIndex, columns.op?.index ?? 0) + 1
        : layout.columnNames.length;
  }

  parse({ texts, numbers }: Lines): Access[] {
    const accesses: Access[] = [];
    texts.forEach((text, index) => {
      const lineNumber = numbers[index];
      if (this.isComment(text, lineNumber)) return;
      const row = splitStrictly(text, this.layout.delimiter, lineNumber);
      if (row.every((field) => field === '') || this.isHeaderAgain(row)) return;
      this.checkFieldCount(row, text, lineNumber);
      accesses.push(this.accessOf(row, lineNumber));
    });
    return accesses;
  }

  private isComment(text: string, lineNumber: number): boolean {
    // If the key is the first column, a leading # may be part of a key rather than a comment.
    if (!text.startsWith(RECORDED_MARK)) return text.startsWith('#') && this.keyIndex > 0;
    if (parseShare(text, lineNumber) === this.layout.sampleShare) return true;
    throw lineError(lineNumber, `${shown(text)} begins a trace with another sample; read each by itself`);
  }

  /** Detects a repeated header, as in concatenated files. A lone name does not count: it could be a key. */
  private isHeaderAgain(row: string[]): boolean {
    const { columnNames } = this.layout;
    return columnNames.length > 1 && columnNames.every((name, index) => row[index] === name);
  }

  private checkFieldCount(row: string[], text: string, lineNumber: number): void {
    const { columnNames, hasHeader } = this.layout;
    const isLong = row.length > columnNames.length && row.slice(columnNames.length).some(Boolean);
    if (!isLong && row.length >= this.leastFields) return;
    const fix = isLong ? 'put a field that holds the separator in quotes' : 'complete the line or remove it';
    const otherwise = hasHeader && columnNames.length > 1 ? '' : ', or give --format keys';
    throw lineError(
      lineNumber,
      `${shown(text)} has too ${isLong ? 'many' : 'few'} fields for ${shown(columnNames.join(','))}; ${fix}${otherwise}`,
    );
  }

  private accessOf(row: string[], lineNumber: number): Access {
    const { op, size, cost, time, ttl } = this.columns;
    return {
      op: op === undefined ? 'get' : parseOperation(row[op.index], lineNumber),
      key: checkedKey(this.keyOf(row[this.keyIndex], lineNumber), lineNumber, this.maxKeyBytes),
      bytes: size?.bytes(row.at(size.index) ?? '', lineNumber) ?? null,
      costMs: cost?.costMs(row.at(cost.index) ?? '', lineNumber) ?? null,
      timeMs: time?.timeMs(row.at(time.index) ?? '', lineNumber) ?? null,
      ttlMs: ttl?.ttlMs(row.at(ttl.index) ?? '', lineNumber) ?? null,
    };
  }

  private keyOf(field: string, lineNumber: number): string {
    if (this.layout.sampleShare === null) {
      if (field === '') throw lineError(lineNumber, 'the key is empty; fill it in or remove the line');
      return field;
    }
    const key = unescapeKey(field);
    if (key !== null) return key;
    throw lineError(
      lineNumber,
      `the key ${shown(field)} has a % without two hex digits; write % itself as %25`,
    );
  }
}

function parseOperation(field: string, lineNumber: number): Operation {
  const operation = operationOf(field);
  if (operation !== undefined) return operation;
  throw lineError(lineNumber, `${shown(field)} is not an operation; write get, set or del`);
}
