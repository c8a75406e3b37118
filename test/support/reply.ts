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

export interface Reply {
  /** RESP2's `$-1` and `*-1` are `null` too; `bytes` tells them apart. */
  type: ReplyType;
  /** The whole reply as it crossed the wire. */
  bytes: Buffer;
  /** A scalar's content, without its framing. */
  data: Buffer;
  /** An aggregate's elements. A map's keys and values alternate. */
  items: Reply[];
}

export class ReplyError extends Error {}

export type Value =
  string | number | bigint | boolean | null | ReplyError | Value[] | { [key: string]: Value };

const NO_DATA = Buffer.alloc(0);

/** Decodes the reply at `start`. If it is incomplete, gives the least length at which `buffer` could hold it. */
export function decode(buffer: Buffer, start = 0): Reply | number {
  const lineEnd = buffer.indexOf(0x0d, start);
  if (lineEnd < 0 || lineEnd + 2 > buffer.length) return buffer.length + 1;
  const marker = String.fromCharCode(buffer[start]);
  if (!(marker in TYPES) || buffer[lineEnd + 1] !== 0x0a) throw malformed(buffer, start);

  let type: ReplyType = TYPES[marker as keyof typeof TYPES];
  let end = lineEnd + 2;
  let data: Buffer = NO_DATA;
  const items: Reply[] = [];
  if (!'$=*%~>'.includes(marker)) {
    data = buffer.subarray(start + 1, lineEnd);
    return { type, bytes: buffer.subarray(start, end), data, items };
  }

  const header = buffer.toString('latin1', start + 1, lineEnd);
  if (!/^(-1|0|[1-9]\d*)$/.test(header)) throw malformed(buffer, start);
  const length = Number(header);
  if (length < 0) {
    type = 'null';
  } else if (type === 'bulk' || type === 'verbatim') {
    data = buffer.subarray(end, end + length);
    end += length + 2;
    if (end > buffer.length) return end;
    if (buffer[end - 2] !== 0x0d || buffer[end - 1] !== 0x0a) throw malformed(buffer, start);
  } else {
    for (let left = type === 'map' ? length * 2 : length; left > 0; left--) {
      const item = decode(buffer, end);
      if (typeof item === 'number') return item;
      items.push(item);
      end += item.bytes.length;
    }
  }
  return { type, bytes: buffer.subarray(start, end), data, items };
}

function malformed(buffer: Buffer, start: number): Error {
  return new Error(`Malformed reply: ${JSON.stringify(buffer.toString('latin1', start, start + 80))}`);
}

/** The plain form of a reply. Strings are read as UTF-8; an integer is a bigint only if it must be. */
export function toValue({ type, data, items }: Reply): Value {
  switch (type) {
    case 'simple':
    case 'bulk':
      return data.toString();
    case 'verbatim':
      return data.toString('utf8', 'txt:'.length);
    case 'error':
      return new ReplyError(data.toString());
    case 'integer':
    case 'bignumber': {
      const text = data.toString();
      return Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text);
    }
    case 'double':
      return Number(data.toString().replace('inf', 'Infinity'));
    case 'boolean':
      return data.toString() === 't';
    case 'null':
      return null;
    case 'map':
      return Object.fromEntries(pairs(items).map(([key, value]) => [key.data.toString(), toValue(value)]));
    case 'array':
    case 'set':
    case 'push':
      return items.map(toValue);
  }
}

/** Groups alternating keys and values. */
export function pairs<Item>(items: readonly Item[]): [Item, Item][] {
  return Array.from({ length: items.length / 2 }, (_, index) => [items[index * 2], items[index * 2 + 1]]);
}
