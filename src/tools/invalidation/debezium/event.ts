/*
 * Debezium publishes a database's changes to Kafka. This file interprets one such message as a row change, a tombstone
 * or a notice. A change comes in an "envelope": an object with `op`, `source`, and the row `before` and `after`.
 */
import { shown } from '../../../base/index.js';
import type { Json, JsonObject } from '../../rows/formats/json-reader.js';
import { RowError } from '../../rows/row.js';
import { fieldOf, memberOf, RowImage } from './image.js';
import type { Message } from './message.js';

/** Create, read (during a snapshot), update, delete and truncate. */
const ROW_OPERATIONS = ['c', 'r', 'u', 'd', 't'] as const;

export interface Change {
  readonly kind: 'change';
  readonly op: (typeof ROW_OPERATIONS)[number];
  /** The names that `--map` may use for the table, with the usual one first. */
  readonly names: readonly string[];
  readonly before: RowImage | null;
  readonly after: RowImage | null;
  /** The Kafka message's key, which holds the row's primary key. */
  readonly key: RowImage | null;
  /** PostgreSQL sends only the primary key of the old row, unless the table's replica identity is full. */
  readonly isPostgres: boolean;
}

/** A message with a key and no value. Debezium sends one after each deletion. */
export interface Tombstone {
  readonly kind: 'tombstone';
  /** Empty unless the line gives its topic, or the key has a schema. */
  readonly names: readonly string[];
  readonly key: RowImage | null;
}

/** A notice changes no row. It is a heartbeat, a schema change, a transaction marker or a logical message. */
export type Event = Change | Tombstone | { readonly kind: 'notice' };

/** `last` is the latest change before this message. Throws a `RowError` if the message is not an event. */
export function eventOf(message: Message, last: Change | null): Event {
  if (message.fault !== undefined) throw new RowError(message.fault);
  const [value, schema] = unwrapped(message.value);
  if (value === null) return tombstoneOf(message.key, message.topic);
  if (Array.isArray(value))
    throw new RowError("this is an array; give one event a line, as jq -c '.[]' does");
  if (!(value instanceof Map)) throw new RowError('this is not a JSON object, as an event must be');
  if (value.has('op')) return changeOf(value, schema, RowImage.of(...unwrapped(message.key)));
  if (isNotice(value)) return { kind: 'notice' };
  if (message.key === null && isKey(new RowImage(value, schema), schema, last))
    return tombstoneOf(message.value, message.topic);
  throw new RowError(
    "it has no 'op', so it is not a Debezium event, or a transform has removed its envelope",
  );
}

/** Kafka Connect may wrap a key or a value as `{ schema, payload }`. */
function unwrapped(json: Json): [payload: Json, schema: Json] {
  const isWrapped = json instanceof Map && json.has('payload') && (json.has('schema') || json.size === 1);
  return isWrapped ? [memberOf(json, 'payload'), memberOf(json, 'schema')] : [json, null];
}

function changeOf(value: JsonObject, schema: Json, key: RowImage | null): Event {
  const letter = textOf(value, 'op');
  if (letter === 'm') return { kind: 'notice' };
  const op = ROW_OPERATIONS.find((known) => known === letter);
  if (op === undefined)
    throw new RowError(`its 'op' is ${shown(letter)}, and not one of c, r, u, d, t and m`);

  const source = memberOf(value, 'source');
  const [db, namespace, table] = ['db', 'schema', 'table'].map((name) => textOf(source, name));
  if (textOf(source, 'connector') === 'mongodb') throw new RowError("MongoDB's events are not read");
  if (table === '') throw new RowError("its 'source' names no table");
  const path = [db, namespace, table].filter((part) => part !== '');
  const [before, after] = ['before', 'after'].map((name) =>
    RowImage.of(value.get(name), fieldOf(schema, name)),
  );
  const isPostgres = textOf(source, 'connector') === 'postgresql';
  return { kind: 'change', op, names: namesOf(path), before, after, key, isPostgres };
}

/** Finds the table from the topic, `prefix.schema.table`, or from the key's schema name, which adds `.Key` to that. */
function tombstoneOf(wrappedKey: Json, topic: string | null): Tombstone {
  const [key, schema] = unwrapped(wrappedKey);
  const path = topic ?? textOf(schema, 'name').replace(/\.Key$/, '');
  const names = path === '' ? [] : namesOf(path.split('.'));
  return { kind: 'tombstone', names, key: RowImage.of(key, schema) };
}

/** For `db.schema.table`: `schema.table`, `table` and `db.schema.table`. */
function namesOf(path: readonly string[]): string[] {
  return [...new Set([2, 1, 3].map((parts) => path.slice(-parts).join('.')))];
}

function isNotice(value: JsonObject): boolean {
  const isHeartbeat = value.size > 0 && [...value.keys()].every((name) => /^ts_[mun]s$/.test(name));
  const isSchemaChange = value.has('source') && (value.has('ddl') || value.has('tableChanges'));
  const isTransaction = /^(?:BEGIN|END)$/.test(textOf(value, 'status')) && value.has('id');
  return isHeartbeat || isSchemaChange || isTransaction;
}

/**
 * Whether an object that came alone on its line is the key of a tombstone. A consumer prints a tombstone as its key and
 * a separator, and the separator may have been trimmed. But a row whose envelope was removed looks the same, and must
 * not pass for a tombstone. So the object must have a key's schema, or the same columns as the last change's key, or
 * the values of the row that was just deleted.
 */
function isKey(image: RowImage, schema: Json, last: Change | null): boolean {
  if (schema !== null) return textOf(schema, 'name').endsWith('.Key');
  if (last?.key) return last.key.columns.join() === image.columns.join();
  const before = last?.op === 'd' ? last.before : null;
  const isSame = (column: string): boolean =>
    before?.has(column) === true && before.text(column) === image.text(column);
  return image.columns.length > 0 && image.columns.every(isSame);
}

function textOf(json: Json, name: string): string {
  const member = memberOf(json, name);
  return typeof member === 'string' ? member : '';
}
