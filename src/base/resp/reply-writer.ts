import type { Int64 } from '../bytes/integer.js';
import { SOCKET_BUFFERS } from '../bytes/region-pool.js';
import { copyBytes, EMPTY_REGION, type Region } from '../bytes/region.js';
import type { Span } from '../bytes/span.js';
import { SpareRegions } from '../bytes/spare-regions.js';
import { ReplyError } from './reply-error.js';
import { type ReplyValue, Status } from './reply-value.js';

export type Protocol = 2 | 3;

const ARRAY = 0x2a;
const BULK = 0x24;
const INTEGER = 0x3a;
const MAP = 0x25;
const PUSH = 0x3e;
const SET = 0x7e;
const VERBATIM = 0x3d;
const CRLF = 0x0d0a;
const ZERO = 0x30;
const MAX_INT32 = 2 ** 31 - 1;
/** A type byte, ten digits and a line end. */
const MAX_HEADER_BYTES = 13;
/** Up to this length, a loop writes a string faster than the native call does. */
const SHORT_TEXT_LENGTH = 24;

/** The digits of each number below 1,000, as a little-endian word. Most lengths and counts are among them. */
const DIGITS = Int32Array.from({ length: 1000 }, (_, number) => wordOf(String(number)));
const [OK, NIL] = [wordOf('+OK\r'), wordOf('$-1\r')];
const LF = 0x0a;

/** Up to four characters, as a little-endian word. */
function wordOf(text: string): number {
  return Buffer.from(text.padEnd(4, '\0')).readInt32LE();
}

const LONG_REPLIES = new SpareRegions(16 * 1024 * 1024, 8);

/**
 * Thrown when a reply must wait for memory: see `softLimit`. It is not a `ReplyError`, so that no command sends it to
 * the client.
 */
export const PAST_SOFT_LIMIT = new Error('The reply must wait for memory');

/** Returns a writer's region to its pool. Call only when nothing reads the region any more. */
export function recycle(region: Region): void {
  (region.bytes.length > SOCKET_BUFFERS.regionBytes ? LONG_REPLIES : SOCKET_BUFFERS).giveBack(region);
}

/** Encodes replies in RESP2 or RESP3. Strings are written as Latin-1: one byte for each character. */
export class ReplyWriter {
  protocol: Protocol = 2;
  region: Region = EMPTY_REGION;
  /** Lower this to discard the bytes written last. */
  length = 0;
  /** Writing a string that would take `length` past this limit throws an error. */
  limit = Infinity;
  /**
   * A second limit on `length`, which is finite while the clients' buffers are short of memory. A command that exceeds
   * it does not fail, but is retried later.
   */
  softLimit = Infinity;

  ok(): void {
    this.shortLine(OK);
  }

  /** `text` is not escaped, so it must not come from a client. */
  simple(text: string): void {
    this.ascii(`+${text}\r\n`);
  }

  error(message: string): void {
    this.ascii(`-${message.replace(/[\r\n]+$/, '').replace(/[\r\n]/g, ' ')}\r\n`);
  }

  integer(value: Int64): void {
    if (typeof value === 'number' && value >= 0 && value <= MAX_INT32) this.header(INTEGER, value);
    else this.ascii(`:${value}\r\n`);
  }

  /** Writes 1 or 0, which is how Redis gives a boolean in both protocols. */
  flag(value: boolean): void {
    this.header(INTEGER, value ? 1 : 0);
  }

  /** Writes a RESP3 boolean, or 1 or 0 in RESP2. */
  boolean(value: boolean): void {
    if (this.protocol === 3) this.ascii(value ? '#t\r\n' : '#f\r\n');
    else this.flag(value);
  }

  /** Writes a RESP3 big number, or a bulk string in RESP2. `digits` must have no line end. */
  bigNumber(digits: string): void {
    if (this.protocol === 3) this.ascii(`(${digits}\r\n`);
    else this.text(digits);
  }

  /** Writes a RESP3 double, or a bulk string in RESP2. */
  double(value: number, format: (value: number) => string = String): void {
    if (this.protocol === 3) this.ascii(`,${format(value)}\r\n`);
    else this.text(format(value));
  }

  bulk(span: Span): void {
    this.beginString(BULK, span.length);
    this.endString(span.copyTo(this.region, this.length));
  }

  /** Reserves a bulk string for the caller to fill, and returns its offset in `region`. This may replace `region`. */
  blank(length: number): number {
    this.beginString(BULK, length);
    const start = this.length;
    this.endString(start + length);
    return start;
  }

  text(text: string): void {
    this.beginString(BULK, text.length);
    this.endString(this.putText(text));
  }

  /** Text that a RESP3 client shows as it is, with no quoting. `format` has three letters. */
  verbatim(text: string, format = 'txt'): void {
    const content = this.protocol === 3 ? `${format}:${text}` : text;
    this.beginString(this.protocol === 3 ? VERBATIM : BULK, content.length);
    this.endString(this.putText(content));
  }

  nil(): void {
    if (this.protocol === 3) this.ascii('_\r\n');
    else this.shortLine(NIL);
  }

  nilArray(): void {
    this.ascii(this.protocol === 3 ? '_\r\n' : '*-1\r\n');
  }

  array(count: number): void {
    this.header(ARRAY, count);
  }

  /** Starts a push message, which is not a reply to any request. In RESP2 it is an array. */
  push(count: number): void {
    this.header(this.protocol === 3 ? PUSH : ARRAY, count);
  }

  /** Starts a set. In RESP2 it is an array. */
  set(count: number): void {
    this.header(this.protocol === 3 ? SET : ARRAY, count);
  }

  map(pairs: number): void {
    if (this.protocol === 3) this.header(MAP, pairs);
    else this.header(ARRAY, pairs * 2);
  }

  /** Writes a whole reply that is given as plain data. */
  value(tree: ReplyValue): void {
    if (tree === null) this.nil();
    else if (typeof tree === 'number') this.integer(tree);
    else if (typeof tree === 'string') this.text(tree);
    else if (tree instanceof Status) this.simple(tree.text);
    else if (Array.isArray(tree) || tree instanceof Set) this.collection(tree);
    else this.fields(tree instanceof Map ? [...tree] : Object.entries(tree));
  }

  /** Appends replies that are already encoded. They are not checked against `limit`. */
  encoded(region: Region, start: number, end: number): void {
    this.reserve(end - start);
    copyBytes(region, start, end, this.region, this.length);
    this.length += end - start;
  }

  /** Appends one encoded reply from another server, and checks it against `limit`. */
  pass(reply: Span): void {
    this.checkRoom(reply.length);
    this.encoded(reply.region, reply.start, reply.end);
  }

  /** Empties the writer. Pass `false` when something, such as a socket, still reads its bytes. */
  clear(reuseBuffer: boolean): void {
    if (reuseBuffer) recycle(this.region);
    this.region = EMPTY_REGION;
    this.length = 0;
  }

  private collection(members: ReplyValue[] | Set<ReplyValue>): void {
    if (Array.isArray(members)) this.array(members.length);
    else this.set(members.size);
    for (const member of members) this.value(member);
  }

  private fields(fields: [string, ReplyValue][]): void {
    this.map(fields.length);
    for (const [name, value] of fields) {
      this.text(name);
      this.value(value);
    }
  }

  private checkRoom(length: number): void {
    const end = this.length + length;
    if (end > this.limit) throw new ReplyError('ERR reply exceeds maximum allowed size (client-reply-limit)');
    if (end > this.softLimit) throw PAST_SOFT_LIMIT;
  }

  private beginString(type: number, length: number): void {
    this.checkRoom(length);
    this.reserve(MAX_HEADER_BYTES + length + 2);
    this.putHeader(type, length);
  }

  private endString(at: number): void {
    this.region.view.setUint16(at, CRLF);
    this.length = at + 2;
  }

  private ascii(text: string): void {
    this.reserve(text.length);
    this.length = this.putText(text);
  }

  /** Writes a line of five bytes, of which `word` holds the first four. */
  private shortLine(word: number): void {
    this.reserve(5);
    this.region.view.setInt32(this.length, word, true);
    this.region.view.setUint8(this.length + 4, LF);
    this.length += 5;
  }

  private header(type: number, number: number): void {
    this.reserve(MAX_HEADER_BYTES);
    this.putHeader(type, number);
  }

  private putText(text: string): number {
    const { bytes } = this.region;
    const at = this.length;
    if (text.length > SHORT_TEXT_LENGTH) return at + bytes.write(text, at, 'latin1');
    for (let index = 0; index < text.length; index++) bytes[at + index] = text.charCodeAt(index);
    return at + text.length;
  }

  private putHeader(type: number, number: number): void {
    if (number >= DIGITS.length) {
      this.putLongHeader(type, number);
      return;
    }
    this.region.view.setInt32(this.length, type | (DIGITS[number | 0] << 8), true);
    this.endString(this.length + (number < 10 ? 2 : number < 100 ? 3 : 4));
  }

  private putLongHeader(type: number, number: number): void {
    const { bytes } = this.region;
    let digitsEnd = this.length + 2;
    for (let rest = number; rest >= 10; rest = (rest / 10) | 0) digitsEnd++;
    bytes[this.length] = type;
    for (let at = digitsEnd - 1, rest = number; at > this.length; at--, rest = (rest / 10) | 0) {
      bytes[at] = ZERO + (rest % 10);
    }
    this.endString(digitsEnd);
  }

  /** After this, writing one integer cannot fail for lack of memory. */
  makeRoomForInteger(): void {
    this.reserve(MAX_HEADER_BYTES);
  }

  private reserve(extra: number): void {
    if (this.length + extra > this.region.bytes.length) this.grow(this.length + extra);
  }

  private grow(needed: number): void {
    const bytes = Math.max(needed, this.length * 2);
    const grown = (bytes > SOCKET_BUFFERS.regionBytes ? LONG_REPLIES : SOCKET_BUFFERS).take(bytes);
    copyBytes(this.region, 0, this.length, grown, 0);
    recycle(this.region);
    this.region = grown;
  }
}
