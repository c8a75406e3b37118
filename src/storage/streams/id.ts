import { type Region, Span } from '../../base/index.js';

/**
 * The id of a stream's entry, which clients write as `milliseconds-sequence`. The two 64-bit halves form one 128-bit
 * number, so ids compare as numbers do, and the next id is `id + 1n`.
 */
export type StreamId = bigint;

export const MAX_UINT64 = 2n ** 64n - 1n;
export const MAX_STREAM_ID: StreamId = 2n ** 128n - 1n;
export const STREAM_ID_BYTES = 16;

export function streamIdOf(milliseconds: bigint, sequence: bigint): StreamId {
  return (milliseconds << 64n) | sequence;
}

export function millisecondsOf(id: StreamId): bigint {
  return id >> 64n;
}

export function sequenceOf(id: StreamId): bigint {
  return BigInt.asUintN(64, id);
}

export function formatStreamId(id: StreamId): string {
  return `${millisecondsOf(id)}-${sequenceOf(id)}`;
}

/** Ids are stored big-endian, so that their bytes sort as the ids do. */
export function readStreamId({ view }: Region, at: number): StreamId {
  const milliseconds = view.getBigUint64(at);
  return milliseconds === 0n
    ? view.getBigUint64(at + 8)
    : streamIdOf(milliseconds, view.getBigUint64(at + 8));
}

/** One half of a stored id, rounded if it is above 2^53. Unlike arithmetic on an id, this makes no call into V8's runtime. */
export function halfOf({ region: { view }, start }: Span, half: 'milliseconds' | 'sequence'): number {
  const at = half === 'milliseconds' ? start : start + 8;
  return view.getUint32(at) * 2 ** 32 + view.getUint32(at + 4);
}

export function writeStreamId({ view }: Region, at: number, id: StreamId): void {
  view.setBigUint64(at, millisecondsOf(id));
  view.setBigUint64(at + 8, id);
}

export function idBytesOf(id: StreamId): Span {
  const bytes = new Span().allocate(STREAM_ID_BYTES);
  writeStreamId(bytes.region, bytes.start, id);
  return bytes;
}

/** The id with which a tree's key ends. */
export function idEnding({ region, end }: Span): StreamId {
  return readStreamId(region, end - STREAM_ID_BYTES);
}
