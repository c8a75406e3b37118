import { shown } from '../text/shown.js';
import { lineError } from './trace-error.js';
import { isBlank, type Meaning } from './vocabulary.js';

const DECIMAL = /^\+?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
/** Matches ambiguous numbers such as 1,024, where the separator marks thousands in London and decimals in Berlin. */
const GROUPED = /^[1-9]\d{0,2}[.,]\d{3}$/;
const ISO_TIME = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(?<zone>Z|[+-]\d\d:?\d\d)?$/;
/** Infers a timestamp's unit from its size. `least` is the value of a date in 1973 in that unit. */
const EPOCH_UNITS = [
  { least: 1e17, scale: 1e-6 },
  { least: 1e14, scale: 1e-3 },
  { least: 1e11, scale: 1 },
  { least: 1e8, scale: 1000 },
];

/**
 * Parses a column of numbers in a CSV file of accesses to keys. Guesses are added to `notes`, for the user. Each method
 * returns a field's value in bytes or milliseconds, or null if it is blank.
 */
export class NumberColumn {
  /** Bytes or milliseconds per unit of the column. Null if the column's name gives no unit. */
  private scale: number | null;

  constructor(
    readonly index: number,
    readonly name: string,
    meaning: Meaning,
    private readonly notes: string[],
  ) {
    this.scale = meaning.scale;
  }

  bytes(field: string, lineNumber: number): number | null {
    const scale = this.scale ?? 1;
    const fix = 'write a whole number of bytes, such as 1024';
    const size = this.number(field, lineNumber, fix);
    if (size === null) return null;
    if (scale !== 1) return Math.round(size * scale);
    if (Number.isInteger(size) && !GROUPED.test(field)) return size;
    throw this.fault(field, lineNumber, fix);
  }

  /** The time to recompute a value. `raw`, like a blank, means that the value cannot be recomputed. */
  costMs(field: string, lineNumber: number): number | null {
    if (field.toLowerCase() === 'raw') return null;
    const cost = this.number(field, lineNumber, 'write a number such as 0.5, or nothing for a raw record');
    return cost === null ? null : cost * (this.scale ?? 1);
  }

  /** As in Redis, a TTL with no unit is in seconds and -1 means no expiry. As in memcached, 0 also means no expiry. */
  ttlMs(field: string, lineNumber: number): number | null {
    if (field === '-1') return null;
    const ttl = this.number(field, lineNumber, 'write a number such as 60, or nothing for no limit');
    return ttl === null || ttl === 0 ? null : ttl * (this.scale ?? 1000);
  }

  timeMs(field: string, lineNumber: number): number | null {
    const fix = 'write a number, or ISO 8601 such as 2024-01-31T12:00:00Z';
    const iso = field[4] === '-' ? ISO_TIME.exec(field) : null;
    if (iso !== null) {
      const timeMs = Date.parse(field.replace(' ', 'T') + (iso.groups?.zone === undefined ? 'Z' : ''));
      if (Number.isNaN(timeMs)) throw this.fault(field, lineNumber, fix);
      return timeMs;
    }
    const time = this.number(field, lineNumber, fix);
    return time === null ? null : time * (this.scale ??= this.scaleOfTime(time));
  }

  private scaleOfTime(first: number): number {
    const unit = EPOCH_UNITS.find(({ least }) => first >= least);
    if (unit !== undefined) return unit.scale;
    this.notes.push(
      `the column ${shown(this.name)} is taken as seconds; name it time_s or time_ms to be sure`,
    );
    return 1000;
  }

  private number(field: string, lineNumber: number, fix: string): number | null {
    if (field === '') return null;
    // Accept a decimal comma, unless it could be a thousands separator.
    const text = field.includes(',') && !GROUPED.test(field) ? field.replace(',', '.') : field;
    const value = DECIMAL.test(text) ? Number(text) : NaN;
    if (Number.isFinite(value)) return value;
    if (isBlank(field)) return null;
    throw this.fault(field, lineNumber, fix);
  }

  private fault(field: string, lineNumber: number, fix: string): Error {
    return lineError(lineNumber, `${shown(field)} is not valid for the column ${shown(this.name)}; ${fix}`);
  }
}
