import type { ReplyWriter, Span } from '../../base/index.js';
import {
  countEntries,
  type EntryList,
  FieldCursor,
  formatStreamId,
  halfOf,
  idEnding,
  type StreamId,
} from '../../storage/index.js';

const [DASH, ZERO] = [0x2d, 0x30];
const BILLION = 1e9;
const pairs = new FieldCursor();

export function replyId(reply: ReplyWriter, id: StreamId): void {
  reply.text(formatStreamId(id));
}

/** Like `replyId`, from the id's stored bytes. Writing the digits directly is much faster than making a string. */
export function replyStoredId(reply: ReplyWriter, idBytes: Span): void {
  const milliseconds = halfOf(idBytes, 'milliseconds');
  const sequence = halfOf(idBytes, 'sequence');
  if (Math.max(milliseconds, sequence) > Number.MAX_SAFE_INTEGER) {
    replyId(reply, idEnding(idBytes));
    return;
  }
  const dashOffset = digitsOf(milliseconds);
  const length = dashOffset + 1 + digitsOf(sequence);
  const start = reply.blank(length);
  const { bytes } = reply.region;
  writeDigits(bytes, start, start + dashOffset, milliseconds);
  bytes[start + dashOffset] = DASH;
  writeDigits(bytes, start + dashOffset + 1, start + length, sequence);
}

function digitsOf(number: number): number {
  let digits = 1;
  for (let limit = 10; number >= limit; limit *= 10) digits++;
  return digits;
}

/** Fills [start, end) from the back, nine digits at a time, so that the divisions are of small integers. */
function writeDigits(bytes: Buffer, start: number, end: number, number: number): void {
  for (let rest = number; end > start;) {
    const low = rest % BILLION;
    rest = (rest - low) / BILLION;
    for (let small = low | 0, stop = Math.max(start, end - 9); end > stop; small = (small / 10) | 0)
      bytes[--end] = ZERO + (small % 10);
  }
}

/**
 * Writes `[id, [field, value, ...]]`. `fields` is null for an entry that was deleted. The caller must write `extra`
 * further elements.
 */
export function replyEntry(reply: ReplyWriter, id: StreamId, fields: Span | null, extra = 0): void {
  reply.array(2 + extra);
  replyId(reply, id);
  if (fields === null) reply.nilArray();
  else replyFields(reply, fields);
}

function replyFields(reply: ReplyWriter, fields: Span): void {
  reply.array(2 * countEntries(fields));
  for (pairs.open(fields); pairs.next();) {
    reply.bulk(pairs.field);
    reply.bulk(pairs.value);
  }
}

export function replyEntries(reply: ReplyWriter, entries: EntryList): void {
  reply.array(entries.length);
  replyEachEntry(reply, entries);
}

/** Like `replyEntries`, without the array around them. */
export function replyEachEntry(reply: ReplyWriter, entries: EntryList): void {
  entries.forEachStored((idBytes, fields) => {
    reply.array(2);
    replyStoredId(reply, idBytes);
    replyFields(reply, fields);
  });
}

export function replyIntegers(reply: ReplyWriter, integers: readonly number[]): void {
  reply.array(integers.length);
  for (const integer of integers) reply.integer(integer);
}
