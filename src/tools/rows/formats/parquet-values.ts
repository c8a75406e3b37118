/* Turns the values that the hyparquet library decodes into cells: text, with one character for each byte. */
import { type FileMetaData, type ParquetParsers, parquetSchema, type SchemaElement } from 'hyparquet';
import { formatDecimal, signedOf, toByteText } from '../../../base/index.js';

const DAY_MS = 86_400_000;
const FLOAT_DIGITS = 9;

export interface ParquetColumn {
  readonly name: string;
  readonly toCell: (value: unknown) => string | null;
}

/** Times become ISO 8601 at full precision, and strings keep their bytes. hyparquet passes nulls through unparsed. */
export const PARSERS: Partial<ParquetParsers> = {
  timestampFromMilliseconds: (count) => isoTime(count, 3),
  timestampFromMicroseconds: (count) => isoTime(count, 6),
  timestampFromNanoseconds: (count) => isoTime(count, 9),
  dateFromDays: (days) => isoOf(days * DAY_MS)?.slice(0, -'T00:00:00'.length) ?? String(days),
  stringFromBytes: byteText,
  jsonFromBytes: byteText,
};

/**
 * Returns the columns. Also edits `metadata`, so that hyparquet gives names with one character for each byte, and does
 * not round decimals to doubles.
 */
export function prepareColumns(metadata: FileMetaData): ParquetColumn[] {
  for (const element of metadata.schema) element.name = toByteText(element.name);
  for (const { meta_data: chunk } of metadata.row_groups.flatMap(({ columns }) => columns))
    if (chunk !== undefined) chunk.path_in_schema = chunk.path_in_schema.map(toByteText);
  return parquetSchema(metadata).children.map(({ element }) => {
    const toText = writerOf(element);
    return {
      name: element.name,
      toCell: (value) =>
        value === null || value === undefined || Number.isNaN(value) ? null : toText(value),
    };
  });
}

/**
 * Chooses how a column's values become text. For a decimal, it also edits `element` so that the value arrives unscaled.
 */
function writerOf(element: SchemaElement): (value: unknown) => string {
  const { logical_type: logical } = element;
  if (element.converted_type === 'DECIMAL' || logical?.type === 'DECIMAL') {
    const scale = logical?.type === 'DECIMAL' ? logical.scale : (element.scale ?? 0);
    delete element.converted_type;
    return (value) => formatDecimal(unscaledOf(value), scale);
  }
  if (element.type === 'FLOAT') return (value) => floatText(value as number);
  // hyparquet decodes a variant's strings itself, so they must be converted back to bytes.
  if (logical?.type === 'VARIANT') return (value) => toByteText(plainText(value));
  return plainText;
}

function plainText(value: unknown): string {
  if (typeof value === 'string') return value;
  if (value instanceof Uint8Array) return byteText(value);
  return typeof value === 'number' ? String(value) : jsonText(value);
}

function jsonText(value: unknown): string {
  if (typeof value === 'bigint') return String(value);
  if (value instanceof Uint8Array) return JSON.stringify(byteText(value));
  if (typeof value !== 'object' || value === null || value instanceof Date)
    return JSON.stringify(value ?? null);
  if (Symbol.iterator in value) return `[${Array.from(value as Iterable<unknown>, jsonText).join()}]`;
  return `{${Object.entries(value)
    .map(([name, member]) => `${JSON.stringify(name)}:${jsonText(member)}`)
    .join()}}`;
}

function byteText(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
}

/** Formats a float32 with the fewest digits that give back the same bits: 0.1 rather than 0.10000000149011612. */
function floatText(value: number): string {
  for (let digits = 6; digits < FLOAT_DIGITS; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return String(short);
  }
  return String(Number(value.toPrecision(FLOAT_DIGITS)));
}

function unscaledOf(value: unknown): bigint {
  if (typeof value === 'number' || typeof value === 'bigint') return BigInt(value);
  return signedOf(Buffer.from(plainText(value), 'latin1'));
}

function isoTime(count: bigint, fractionDigits: number): string {
  const perSecond = BigInt(10 ** fractionDigits);
  const fraction = ((count % perSecond) + perSecond) % perSecond;
  const whole = isoOf(Number((count - fraction) / perSecond) * 1000);
  if (whole === null) return String(count);
  return fraction === 0n
    ? `${whole}Z`
    : `${whole}.${String(fraction).padStart(fractionDigits, '0').replace(/0+$/, '')}Z`;
}

/** Formats a time to the second. Returns null beyond the range of `Date`, which is how some writers store infinity. */
function isoOf(timeMs: number): string | null {
  const date = new Date(timeMs);
  return Number.isNaN(date.getTime()) ? null : date.toISOString().slice(0, -'.000Z'.length);
}
