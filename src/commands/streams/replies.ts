import type { ReplyWriter, Span } from '../../base/index.js';
import {
  countEntries,
  type EntryList,
  FieldCursor,
  formatStreamId,
  type StreamId,
} from '../../storage/index.js';

const pairs = new FieldCursor();

export function replyId(reply: ReplyWriter, id: StreamId): void {
  reply.text(formatStreamId(id));
}

/**
 * Writes `[id, [field, value, ...]]`. `fields` is null for an entry that was deleted. The caller must write `extra`
 * further elements.
 */
export function replyEntry(reply: ReplyWriter, id: StreamId, fields: Span | null, extra = 0): void {
  reply.array(2 + extra);
  replyId(reply, id);
  if (fields === null) {
    reply.nilArray();
    return;
  }
  reply.array(2 * countEntries(fields));
  for (pairs.open(fields); pairs.next();) {
    reply.bulk(pairs.field);
    reply.bulk(pairs.value);
  }
}

export function replyEntries(reply: ReplyWriter, entries: EntryList): void {
  reply.array(entries.length);
  entries.forEach((id, fields) => {
    replyEntry(reply, id, fields);
  });
}

export function replyIntegers(reply: ReplyWriter, integers: readonly number[]): void {
  reply.array(integers.length);
  for (const integer of integers) reply.integer(integer);
}
