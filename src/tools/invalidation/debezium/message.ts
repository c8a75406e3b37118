/*
 * Parses one Kafka message from the line that a console consumer prints for it. After optional labels, the line has a
 * key and a value, a value alone, a key alone, or one object that wraps both. A "tombstone" is a message with a null
 * value, and a "change" is the value with which Debezium describes a changed row.
 */
import { printable, shown } from '../../../base/index.js';
import { type Json, type JsonObject, JsonReader, Literal } from '../../rows/formats/json-reader.js';
import { RowError } from '../../rows/row.js';

const MAX_PLACE_BYTES = 300;
/** What kafka-console-consumer puts first with `print.timestamp`, `print.partition` and `print.offset`. */
const LABELS = /^(?:(?:(?:CreateTime|LogAppendTime|Partition|Offset):\d+|NO_TIMESTAMP)[^\w{]+)+/;
/** Consumers let the user choose the separator between the key and the value. */
const SEPARATOR = /[^\w{["]*/y;
/** Case-insensitive, because `kcat -Z` writes NULL. */
const NULL = /null\b/iy;
const BLANK = /[ \t]*/y;
/** The only members that rpk prints for a tombstone. It leaves out the value. */
const RECORD_MEMBERS = ['topic', 'partition', 'offset', 'timestamp', 'headers', 'key'];

export interface Message {
  readonly key: Json;
  readonly value: Json;
  readonly topic: string | null;
  /** The message's partition and offset, if the line gives them. */
  readonly place: string | null;
  /** Why the value is unknown. Such a message must not be mistaken for a tombstone, whose value is null. */
  readonly fault?: string;
}

export function messageOf(line: string): Message {
  if (/^\s*[{[]\s*$/.test(line))
    throw new RowError('the JSON goes on in the next line; give one event a line, as jq -c does');
  const labels = LABELS.exec(line)?.[0] ?? '';
  const place = /Partition:(\d+)\W+Offset:(\d+)/.exec(labels);
  // The newline tells the JSON reader that a final bare word is complete, and not cut short.
  const text = `${line.slice(labels.length)}\n`;
  const end = text.length - 1;
  const base = { topic: null, place: place && `partition ${place[1]}, offset ${place[2]}` };

  const start = skip(SEPARATOR, text, 0);
  const [first, firstEnd] = read(text, start >= end ? 0 : start);
  const next = skip(SEPARATOR, text, firstEnd);
  if (next < end) {
    const [value, valueEnd] = read(text, next);
    if (skip(BLANK, text, valueEnd) < end) throw strayText(text.slice(valueEnd, end));
    if (isChange(first)) throw strayText(text.slice(firstEnd, end));
    return { ...base, key: first, value };
  }
  if (first instanceof Map && isConsumerRecord(first)) return fromRecord(first);
  // An object that is followed by a separator and nothing else is a key whose value is null.
  const isKeyAlone =
    first instanceof Map && text.slice(firstEnd, end).replaceAll(' ', '') !== '' && !isChange(first);
  return isKeyAlone ? { ...base, key: first, value: null } : { ...base, key: null, value: unquoted(first) };
}

/** Whether the object is the wrapper that `kcat -J` and `rpk topic consume` put around a message. */
function isConsumerRecord(record: JsonObject): boolean {
  return typeof record.get('topic') === 'string' && numberOf(record, 'offset') !== null;
}

/** Consumers in JavaScript give a 64-bit number as a string. */
function numberOf(record: JsonObject, name: string): string | null {
  const member = record.get(name);
  if (member instanceof Literal) return member.text;
  return typeof member === 'string' && /^\d+$/.test(member) ? member : null;
}

function fromRecord(record: JsonObject): Message {
  const topic = record.get('topic') as string;
  const [partition, offset] = ['partition', 'offset'].map((name) => numberOf(record, name));
  return {
    key: unquoted(record.get('key') ?? null),
    value: unquoted(record.get('payload') ?? record.get('value') ?? null),
    topic,
    place: printable(`${topic}, partition ${partition ?? '?'}, offset ${offset ?? '?'}`, MAX_PLACE_BYTES),
    fault: recordFault(record),
  };
}

function recordFault(record: JsonObject): string | undefined {
  const error = record.get('payload_error');
  if (typeof error === 'string') return `the consumer could not decode it: ${shown(error)}`;
  if (record.has('payload') || record.has('value')) return undefined;
  const other = [...record.keys()].find((name) => !RECORD_MEMBERS.includes(name));
  return other && `the record has ${shown(other)}, and no 'payload' or 'value' with the event`;
}

/** If the value is a string that holds JSON, parses it. */
function unquoted(json: Json): Json {
  return typeof json === 'string' && /^\s*(?:\{|null$)/.test(json) ? read(`${json}\n`, 0)[0] : json;
}

function read(text: string, start: number): [value: Json, end: number] {
  const afterNull = skip(NULL, text, start);
  if (afterNull > start) return [null, afterNull];
  const reader = new JsonReader(text, start);
  return [reader.tree(), reader.at];
}

function skip(pattern: RegExp, text: string, start: number): number {
  pattern.lastIndex = start;
  return pattern.test(text) ? pattern.lastIndex : start;
}

function isChange(json: Json): boolean {
  if (!(json instanceof Map)) return false;
  return (json.has('op') && json.has('source')) || isChange(json.get('payload') ?? null);
}

function strayText(rest: string): RowError {
  return new RowError(`${shown(rest)} follows the event; give one event a line`);
}
