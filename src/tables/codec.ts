/* Converts between stored bytes and the JavaScript values that a table's functions take and return. */
import { isUtf8 } from 'node:buffer';
import { Span } from '../base/index.js';
import { FieldCursor, Kind, packFields, typeName, type VectorSpace } from '../storage/index.js';

export const VALUE_TYPES = ['string', 'bytes', 'number', 'json', 'hash', 'vector'] as const;
export type ValueType = (typeof VALUE_TYPES)[number];

/**
 * A value in its stored form, in its own copy of the bytes. For a hash, the bytes are the packed fields. A table's
 * functions cannot take any other collection, such as a list. If a key holds one, `bytes` is left empty, and `decode`
 * throws an error that names the `kind`.
 */
export interface Encoded {
  readonly kind: Kind;
  readonly bytes: Span;
}

const MAX_VALUE_BYTES = 512 * 1024 * 1024;
export const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const MAX_NUMBER_BYTES = 400;

/** Returns null for no value. Throws if the value does not fit the type. */
export function encode(type: ValueType, value: unknown): Encoded | null {
  if (value === null || value === undefined) return null;
  const bytes = type === 'hash' ? encodeHash(value) : Span.of(encodeString(type, value));
  if (bytes.length > MAX_VALUE_BYTES) throw new Error('the value is larger than 512 MB');
  if (type !== 'hash') return { kind: Kind.String, bytes };
  return bytes.length === 0 ? null : { kind: Kind.Hash, bytes };
}

/**
 * Like `encode`, for the return value of a table's function. A vector is converted to the form that a read of the
 * stored vector would give, so readers get the same value whether or not the result is cached.
 */
export function encodeResult(
  { type, vector }: { readonly type: ValueType; readonly vector: VectorSpace | null },
  value: unknown,
): Encoded | null {
  const encoded = encode(type, value);
  if (encoded === null || vector === null) return encoded;
  const fault = vector.faultOf(encoded.bytes);
  if (fault !== null) throw new Error(`the vector ${fault}`);
  return { kind: Kind.String, bytes: vector.asRead(encoded.bytes) };
}

/** Returns a new value on each call, so a function may mutate its inputs. Throws if the bytes do not fit the type. */
export function decode(type: ValueType, encoded: Encoded | null): unknown {
  if (encoded === null) return null;
  const { kind, bytes } = encoded;
  if (kind !== (type === 'hash' ? Kind.Hash : Kind.String))
    throw new Error(`it holds a ${typeName(kind)}, and its table's type is ${type}`);
  switch (type) {
    case 'string':
      return textOf(bytes);
    case 'bytes':
      return Buffer.from(bytes.subarray());
    case 'number':
      return decodeNumber(bytes);
    case 'json':
      return decodeJson(bytes);
    case 'hash':
      return decodeHash(bytes);
    case 'vector':
      if (bytes.length % 4 !== 0) throw new Error('its length is not that of float32 numbers');
      return new Float32Array(new Uint8Array(bytes.subarray()).buffer);
  }
}

/** Whether `for await` can iterate over the value. Strings do not count. */
export function isIterable(value: unknown): value is Iterable<unknown> | AsyncIterable<unknown> {
  return (
    typeof value === 'object' && value !== null && (Symbol.iterator in value || Symbol.asyncIterator in value)
  );
}

function encodeString(type: Exclude<ValueType, 'hash'>, value: unknown): string | Buffer {
  if (type === 'string' && typeof value === 'string') return value;
  if (type === 'bytes' && value instanceof Uint8Array) return Buffer.from(value);
  if (type === 'number' && (Number.isFinite(value) || typeof value === 'bigint'))
    return (value as number).toString();
  if (type === 'json' && typeof value !== 'function' && typeof value !== 'symbol')
    return JSON.stringify(value);
  const isList = Array.isArray(value) || value instanceof Float32Array || value instanceof Float64Array;
  if (type !== 'vector' || !isList) throw mismatch(type, value);
  const items = Array.from<unknown>(value);
  const index = items.findIndex((item) => !Number.isFinite(item));
  if (index === -1) return Buffer.from(Float32Array.from(items as number[]).buffer);
  throw new Error(`the vector has ${describe(items[index])} at index ${index}, and takes finite numbers`);
}

/** A field with no value is left out. */
function encodeHash(value: unknown): Span {
  const isRecord = typeof value === 'object' && Object.prototype.toString.call(value) === '[object Object]';
  if (!isRecord && !(value instanceof Map)) throw mismatch('hash', value);
  const entries: [unknown, unknown][] = value instanceof Map ? [...value] : Object.entries(value as object);
  return packFields(
    entries
      .filter(([, item]) => item !== null && item !== undefined)
      .map(([field, item]) => [Span.of(String(field)), Span.of(encodeField(String(field), item))]),
  );
}

function encodeField(field: string, item: unknown): string | Buffer {
  if (item instanceof Uint8Array) return Buffer.from(item);
  if (['string', 'bigint', 'boolean'].includes(typeof item) || Number.isFinite(item)) return String(item);
  throw new Error(`the field '${field}' is ${describe(item)}, and a hash takes strings, numbers and bytes`);
}

function mismatch(type: ValueType, value: unknown): Error {
  return new Error(`the value is ${describe(value)}, and the table's type is ${type}`);
}

function describe(value: unknown): string {
  if (typeof value === 'number' && !Number.isFinite(value)) return String(value);
  if (Array.isArray(value)) return 'an array';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}

function textOf(span: Span): string {
  const bytes = span.subarray();
  if (!isUtf8(bytes)) throw new Error('it is not UTF-8 text');
  return bytes.toString();
}

function decodeNumber(bytes: Span): number {
  const text = bytes.length > MAX_NUMBER_BYTES ? '' : bytes.latin1();
  if (!DECIMAL.test(text) || !Number.isFinite(Number(text))) throw new Error('it is not a number');
  return Number(text);
}

/** Replaces the error of `JSON.parse`, whose message would quote the stored value. */
function decodeJson(bytes: Span): unknown {
  const text = textOf(bytes);
  try {
    return JSON.parse(text);
  } catch {
    throw new Error('it is not JSON');
  }
}

function decodeHash(bytes: Span): Record<string, string> {
  const entries: [string, string][] = [];
  for (const cursor = new FieldCursor().open(bytes); cursor.next();)
    entries.push([textOf(cursor.field), textOf(cursor.value)]);
  return Object.fromEntries(entries);
}
