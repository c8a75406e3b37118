/* A value as the codec sees it, whatever its encoding. Readers report it to a `ValueVisitor`, one member at a time. */
import type { Span } from '../bytes/span.js';

/** The reply of `TYPE`. */
export type RdbValueType = 'string' | 'list' | 'set' | 'zset' | 'hash' | 'stream';

/** A stream entry's id as one 128-bit number: its milliseconds, and then its sequence number. */
export type RdbStreamId = bigint;

export interface RdbStreamCounters {
  readonly length: number;
  /** The highest id ever added. Its entry may be gone. */
  readonly lastId: RdbStreamId;
  readonly maxDeletedId: RdbStreamId;
  readonly entriesAdded: bigint;
}

/** An entry that was delivered to a consumer, which has not acknowledged it. Times are in epoch milliseconds. */
export interface RdbPendingEntry {
  readonly id: RdbStreamId;
  readonly deliveredAt: number;
  readonly deliveries: bigint;
}

export interface RdbConsumer {
  readonly name: Span;
  /** When it last tried to read or claim. */
  readonly seenAt: number;
  /** When it last got an entry, or null if it never has. */
  readonly activeAt: number | null;
  /** In the order of their ids. */
  readonly pending: readonly RdbPendingEntry[];
}

export interface RdbGroup {
  readonly name: Span;
  readonly lastId: RdbStreamId;
  /** Null if it is not known. */
  readonly entriesRead: bigint | null;
  readonly consumers: readonly RdbConsumer[];
}

/**
 * Receives the contents of a value. Only the methods for the value's type are called. A span stays valid as long as
 * the input does, which for a file is only during the call. The names in a group are copies.
 *
 * A reader refuses every fault that it can see without remembering the members. Duplicates are left to the visitor.
 */
export interface ValueVisitor {
  string(value: Span): void;
  /** A member of a list or a set. */
  member(member: Span): void;
  /** A member of a sorted set. These come in any order. */
  scoredMember(member: Span, score: number): void;
  /** `expiresAt` is in epoch milliseconds, or null if the field has no lifetime. */
  field(field: Span, value: Span, expiresAt: bigint | null): void;
  /** A stream's entries come first, in order. `fields` alternates names and values. */
  streamEntry(id: RdbStreamId, fields: readonly Span[]): void;
  /** Called once, between a stream's entries and its groups. */
  streamCounters(counters: RdbStreamCounters): void;
  streamGroup(group: RdbGroup): void;
  /** Something that belongs to the value was passed over, because Warmfront has no use for it. */
  omitted(what: string): void;
}

const ignore = (): void => undefined;

/** For reading a value only to check it, or to get past it. */
export const IGNORING_VISITOR: ValueVisitor = {
  string: ignore,
  member: ignore,
  scoredMember: ignore,
  field: ignore,
  streamEntry: ignore,
  streamCounters: ignore,
  streamGroup: ignore,
  omitted: ignore,
};

export function joinStreamId(ms: bigint, sequence: bigint): RdbStreamId {
  return (ms << 64n) | sequence;
}

export function splitStreamId(id: RdbStreamId): [ms: bigint, sequence: bigint] {
  return [id >> 64n, BigInt.asUintN(64, id)];
}
