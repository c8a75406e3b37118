/* What `XREADGROUP` does with one stream. Each function stages its changes, and returns what to reply. */
import type { ReplyWriter, Span } from '../../base/index.js';
import {
  ALL_IDS,
  type Consumer,
  type Group,
  mapFetchingTogether,
  type Pending,
  type Stream,
  type StreamId,
} from '../../storage/index.js';
import { ReadCounter } from './lag.js';
import { pagesOf } from './pending-pages.js';
import type { ReadOptions } from './read-options.js';
import { replyEntry } from './replies.js';

/** The length of the first page of a search for idle entries, unless fewer are wanted. */
const FIRST_PAGE_LENGTH = 16;
/** With nothing pending, a blocked `CLAIM` looks again no more often than this, however short its idle time. */
const MIN_POLL_MS = 100;

export interface Reader {
  readonly stream: Stream;
  readonly group: Group;
  readonly consumer: Consumer;
  readonly now: number;
}

export interface Delivery {
  readonly length: number;
  /** With `CLAIM`: when the next pending entry will have been idle for long enough. Otherwise `Infinity`. */
  readonly nextClaimAt: number;
  /** Writes the `length` entries. Call it before the stream is committed. */
  write(reply: ReplyWriter): void;
}

/** The pending entry after one more delivery, to this consumer. */
export function redelivered({ id, deliveries }: Pending, { number }: Consumer, now: number): Pending {
  return { id, owner: number, deliveredAt: now, deliveries: deliveries + 1n };
}

/** Delivers again the consumer's own pending entries, from this id on. */
export function deliverHistory(
  { stream, group, consumer, now }: Reader,
  first: StreamId,
  count: number,
): Delivery {
  const owned = group.pendingIn({ ...ALL_IDS, first }, count, consumer);
  const fields = mapFetchingTogether(owned, ({ id }) => stream.entries.get(id));
  owned.forEach((pending, index) => {
    if (fields[index] !== null) group.putPending(redelivered(pending, consumer, now), pending);
  });
  return {
    length: owned.length,
    nextClaimAt: Infinity,
    write(reply): void {
      owned.forEach(({ id }, index) => {
        replyEntry(reply, id, fields[index]);
      });
    },
  };
}

/** Delivers entries that the group has not had yet. With `CLAIM`, idle pending entries come first. */
export function deliverNew(reader: Reader, { count, minIdleMs, tracksDeliveries }: ReadOptions): Delivery {
  const { stream, group, consumer, now } = reader;
  const { idle, nextClaimAt } = findIdle(reader, minIdleMs, count);
  for (const { pending } of idle) group.putPending(redelivered(pending, consumer, now), pending);
  const entries = stream.entries.read({ ...ALL_IDS, first: group.lastId + 1n }, count - idle.length);
  if (entries.length > 0) {
    const first = group.lastId + 1n;
    const counter = new ReadCounter(stream);
    entries.forEach((id) => {
      counter.advance(group, id);
    });
    group.save();
    // A new entry may already be pending, after `XGROUP SETID` or `XCLAIM ... FORCE`.
    const already = tracksDeliveries ? group.pendingIn({ first, last: group.lastId }, Infinity) : null;
    let next = 0;
    if (already !== null) {
      entries.forEach((id) => {
        while (next < already.length && already[next].id < id) next++;
        const old = already.at(next)?.id === id ? already[next] : null;
        group.putPending({ id, owner: consumer.number, deliveredAt: now, deliveries: 1n }, old);
      });
    }
  }
  if (idle.length > 0 || (entries.length > 0 && tracksDeliveries)) consumer.activeAt = now;
  return {
    length: idle.length + entries.length,
    nextClaimAt,
    write(reply): void {
      // With `CLAIM`, each entry also has its idle time and its number of earlier deliveries.
      const write = (id: StreamId, fields: Span, before: Pending | null): void => {
        replyEntry(reply, id, fields, minIdleMs === null ? 0 : 2);
        if (minIdleMs === null) return;
        reply.integer(before === null ? 0 : now - before.deliveredAt);
        reply.integer(before?.deliveries ?? 0);
      };
      for (const { pending, fields } of idle) write(pending.id, fields, pending);
      entries.forEach((id, fields) => {
        write(id, fields, null);
      });
    },
  };
}

interface IdleEntries {
  readonly idle: { pending: Pending; fields: Span }[];
  readonly nextClaimAt: number;
}

/** Up to `count` pending entries that have been idle for long enough, longest first. Deleted entries are passed over. */
function findIdle({ stream, group, now }: Reader, minIdleMs: number | null, count: number): IdleEntries {
  const idle: IdleEntries['idle'] = [];
  if (minIdleMs === null) return { idle, nextClaimAt: Infinity };
  const pages = pagesOf(Math.min(count, FIRST_PAGE_LENGTH), (previous, length) =>
    group.pendingByAge(length, previous),
  );
  for (const page of pages) {
    const due = page.filter(({ deliveredAt }) => now - deliveredAt >= minIdleMs);
    mapFetchingTogether(due, ({ id }) => stream.entries.get(id)).forEach((fields, index) => {
      if (fields !== null && idle.length < count) idle.push({ pending: due[index], fields });
    });
    if (due.length < page.length) return { idle, nextClaimAt: page[due.length].deliveredAt + minIdleMs };
    if (idle.length === count) break;
  }
  // Whatever is delivered from now on becomes idle no sooner than this.
  return { idle, nextClaimAt: minIdleMs === 0 ? Infinity : now + Math.max(minIdleMs, MIN_POLL_MS) };
}
