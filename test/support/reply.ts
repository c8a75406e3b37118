// A RESP2 and RESP3 decoder that shares nothing with the server, so that it can judge the server's bytes.

const TYPES = {
  '+': 'simple',
  '-': 'error',
  ':': 'integer',
  $: 'bulk',
  '*': 'array',
  _: 'null',
  '#': 'boolean',
  ',': 'double',
  '(': 'bignumber',
  '=': 'verbatim',
  '%': 'map',
  '~': 'set',
  '>': 'push',
} as const;

export type ReplyType = (typeof TYPES)[keyof typeof TYPES];

const NO_ITEMS: Reply[] = [];

/** A place in the bytes that arrived. Most replies are only compared or converted, so a buffer is made on demand. */
export class Reply {
  /** RESP2's `$-1` and `*-1` are `null` too; `bytes` tells them apart. */
  declare readonly type: ReplyType;
  /** An aggregate's elements. A map's keys and values alternate. */
  declare readonly items: Reply[];
  declare readonly source: Buffer;
  declare readonly start: number;
  declare readonly dataStart: number;
  declare readonly end: number;

  constructor(
    type: ReplyType,
    items: Reply[],
    source: Buffer,
    start: number,
    dataStart: number,
    end: number,
  ) {
    this.type = type;
    this.items = items;
    this.source = source;
    this.start = start;
    this.dataStart = dataStart;
    this.end = end;
  }

  /** The whole reply as it crossed the wire. */
  get bytes(): Buffer {
    return this.source.subarray(this.start, this.end);
  }

  /** A scalar's content, without its framing. */
  get data(): Buffer {
    return this.source.subarray(this.dataStart, this.end - 2);
  }

  /** `data` as a string. */
  text(encoding: BufferEncoding = 'utf8'): string {
    return this.source.toString(encoding, this.dataStart, this.end - 2);
  }

  equals(other: Reply): boolean {
    return this.source.compare(other.source, other.start, other.end, this.start, this.end) === 0;
  }

  /** `bytes` as a string with one character for each. */
  wire(): string {
    return this.source.toString('latin1', this.start, this.end);
  }
}

export class ReplyError extends Error {}

export type Value =
  string | number | bigint | boolean | null | ReplyError | Value[] | { [key: string]: Value };

const [CR, LF, MINUS, ZERO] = Buffer.from('\r\n-0');
const TYPE_OF_BYTE: (ReplyType | undefined)[] = Array.from(
  { length: 256 },
  (_, byte) => TYPES[String.fromCharCode(byte) as keyof typeof TYPES],
);

/** Decodes the reply at `start`. If it is incomplete, gives the least length at which `buffer` could hold it. */
export function decode(buffer: Buffer, start = 0): Reply | number {
  const size = buffer.length;
  let lineEnd = start;
  while (lineEnd < size && buffer[lineEnd] !== CR) lineEnd++;
  const next = lineEnd + 2;
  if (next > size) return size + 1;
  const type = TYPE_OF_BYTE[buffer[start]];
  if (type === undefined || buffer[lineEnd + 1] !== LF) throw malformed(buffer, start);

  const isString = type === 'bulk' || type === 'verbatim';
  if (!isString && type !== 'array' && type !== 'map' && type !== 'set' && type !== 'push')
    return new Reply(type, NO_ITEMS, buffer, start, start + 1, next);

  const length = readLength(buffer, start, lineEnd);
  if (length < 0) return new Reply('null', NO_ITEMS, buffer, start, next, next);
  if (isString) {
    const end = next + length + 2;
    if (end > size) return end;
    if (buffer[end - 2] !== CR || buffer[end - 1] !== LF) throw malformed(buffer, start);
    return new Reply(type, NO_ITEMS, buffer, start, next, end);
  }

  const items: Reply[] = [];
  let end = next;
  for (let left = type === 'map' ? length * 2 : length; left > 0; left--) {
    const item = decode(buffer, end);
    if (typeof item === 'number') return item;
    items.push(item);
    end = item.end;
  }
  return new Reply(type, items, buffer, start, end, end);
}

/** Takes only -1, and digits without a leading zero. */
function readLength(buffer: Buffer, start: number, lineEnd: number): number {
  const first = start + 1;
  const digits = lineEnd - first;
  if (digits === 2 && buffer[first] === MINUS && buffer[first + 1] === ZERO + 1) return -1;
  if (digits === 0 || (digits > 1 && buffer[first] === ZERO)) throw malformed(buffer, start);
  let length = 0;
  for (let at = first; at < lineEnd; at++) {
    const digit = buffer[at] - ZERO;
    if (digit < 0 || digit > 9) throw malformed(buffer, start);
    length = length * 10 + digit;
  }
  return length;
}

function malformed(buffer: Buffer, start: number): Error {
  return new Error(`Malformed reply: ${JSON.stringify(buffer.toString('latin1', start, start + 80))}`);
}

/** The plain form of a reply. Strings are read as UTF-8; an integer is a bigint only if it must be. */
export function toValue(reply: Reply): Value {
  const { type, items } = reply;
  switch (type) {
    case 'simple':
    case 'bulk':
      return reply.text();
    case 'verbatim':
      return reply.text().slice('txt:'.length);
    case 'error':
      return new ReplyError(reply.text());
    case 'integer':
    case 'bignumber': {
      const text = reply.text();
      return Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text);
    }
    case 'double':
      return Number(reply.text().replace('inf', 'Infinity'));
    case 'boolean':
      return reply.text() === 't';
    case 'null':
      return null;
    case 'map':
      return Object.fromEntries(pairs(items).map(([key, value]) => [key.text(), toValue(value)]));
    case 'array':
    case 'set':
    case 'push':
      return items.map(toValue);
  }
}

/** Groups alternating keys and values. */
export function pairs<Item>(items: readonly Item[]): [Item, Item][] {
  const grouped: [Item, Item][] = [];
  for (let at = 1; at < items.length; at += 2) grouped.push([items[at - 1], items[at]]);
  return grouped;
}
