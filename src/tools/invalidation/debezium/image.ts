import { isUtf8 } from 'node:buffer';
import { formatDecimal, shown, signedOf } from '../../../base/index.js';
import { type Json, type JsonObject, Literal } from '../../rows/formats/json-reader.js';
import { orRowError, RowError, valueError } from '../../rows/row.js';

/** Debezium's placeholder for a large value that an update left unchanged. In a bytes column it comes in base64. */
const UNAVAILABLE = '__debezium_unavailable_value';
const PLACEHOLDERS = [UNAVAILABLE, Buffer.from(UNAVAILABLE).toString('base64')];
const DECIMAL = 'org.apache.kafka.connect.data.Decimal';
const DATES = ['io.debezium.time.Date', 'org.apache.kafka.connect.data.Date'];
/** Matches only base64 that ends in padding. Two in three encoded decimals do, which is enough for a warning. */
const SHORT_BASE64 = /^(?:[A-Za-z\d+/]{4}){0,3}(?:[A-Za-z\d+/]{2}==|[A-Za-z\d+/]{3}=)$/;
/** What Debezium puts in a column that the database did not send: null, or the type's zero if it is `NOT NULL`. */
const FILLER = /^(?:|0(?:\.0+)?|false|1970-01-01(?:T00:00:00[.0]*Z)?|0{8}(?:-0+){4})$/;
const DAY_MS = 86_400_000;
/** The days from 1970 to the end of the year 9999. */
const MAX_DAYS = 2_932_896;
const MAX_DECIMAL_BYTES = 1024;
const MAX_SCALE = 1000;

/**
 * One row's columns in a Debezium change event: the row before the change, the row after it, or the primary key from
 * the message's key. `schema` gives the columns' types, and is null if the event has none.
 */
export class RowImage {
  constructor(
    private readonly cells: JsonObject,
    private readonly schema: Json,
  ) {}

  static of(cells: Json | undefined, schema: Json): RowImage | null {
    return cells instanceof Map ? new RowImage(cells, schema) : null;
  }

  get columns(): string[] {
    return [...this.cells.keys()];
  }

  has(column: string): boolean {
    return this.cells.has(column);
  }

  isUnavailable(column: string): boolean {
    return PLACEHOLDERS.some((placeholder) => placeholder === this.cells.get(column));
  }

  /** Whether the value could be a default that Debezium filled in for a column that was not sent. */
  mayBeFiller(column: string): boolean {
    const isFiller = (): boolean => FILLER.test(this.text(column) ?? '');
    return orRowError(isFiller, () => false);
  }

  /** Returns a reason why this value may be spelled differently in the application's own keys, or null. */
  spellingWarning(column: string): string | null {
    const cell = this.cells.get(column);
    if (cell instanceof Literal) return cell.text.endsWith('.0') ? "ends in '.0'" : null;
    const isUntyped = typeof cell === 'string' && fieldOf(this.schema, column) === null;
    return isUntyped && SHORT_BASE64.test(cell) ? 'looks like base64' : null;
  }

  /**
   * The value as the database would print it, as far as the event's schema allows. Throws a `RowError` if the value is
   * missing or unusable.
   */
  text(column: string): string | null {
    const cell = this.cells.get(column);
    if (cell === undefined) throw new RowError(`column ${shown(column)} is missing`);
    if (cell === null) return null;
    if (this.isUnavailable(column)) throw new RowError(`column ${shown(column)} is ${UNAVAILABLE}`);
    const type = fieldOf(this.schema, column);
    if (cell instanceof Literal) return literalText(column, cell.text, type);
    if (typeof cell === 'string') return stringText(column, cell, type);
    const [digits, scale] = [memberOf(cell, 'value'), memberOf(cell, 'scale')];
    if (typeof digits === 'string' && scale instanceof Literal)
      return decimalText(column, digits, scale.text);
    throw new RowError(`column ${shown(column)} holds an array or an object, which no key can be made of`);
  }
}

export function memberOf(json: Json, name: string): Json {
  return json instanceof Map ? (json.get(name) ?? null) : null;
}

/** The schema of one field of a struct. */
export function fieldOf(schema: Json, name: string): Json {
  const fields = memberOf(schema, 'fields');
  return Array.isArray(fields) ? (fields.find((field) => memberOf(field, 'field') === name) ?? null) : null;
}

function literalText(column: string, text: string, type: Json): string {
  if (/\de/i.test(text))
    throw valueError(column, text, 'has an exponent, so a tool on the way may have rounded it');
  const isDate = DATES.some((name) => name === memberOf(type, 'name')) && Math.abs(Number(text)) <= MAX_DAYS;
  return isDate ? new Date(Number(text) * DAY_MS).toISOString().split('T')[0] : text;
}

function stringText(column: string, text: string, type: Json): string {
  const scale = memberOf(memberOf(type, 'parameters'), 'scale');
  if (memberOf(type, 'name') === DECIMAL)
    return decimalText(column, text, typeof scale === 'string' ? scale : '0');
  if (memberOf(type, 'type') === 'bytes') return Buffer.from(text, 'base64').toString('latin1');
  if (!isUtf8(Buffer.from(text, 'latin1'))) throw valueError(column, text, 'is not UTF-8');
  return text;
}

/** Kafka Connect writes a decimal's unscaled value as a signed big-endian integer, in base64. */
function decimalText(column: string, base64: string, scaleText: string): string {
  const bytes = Buffer.from(base64, 'base64');
  const scale = Number(scaleText);
  const isSound =
    bytes.toString('base64') === base64 && Number.isInteger(scale) && Math.abs(scale) <= MAX_SCALE;
  if (!isSound || bytes.length === 0 || bytes.length > MAX_DECIMAL_BYTES)
    throw valueError(column, base64, 'is not a decimal as Kafka Connect writes one');
  return formatDecimal(signedOf(bytes), scale);
}
