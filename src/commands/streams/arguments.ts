/* Parses the arguments that several stream commands share. */
import { parseInt64, ReplyError, type Request, type Span } from '../../base/index.js';
import {
  type IdRange,
  MAX_STREAM_ID,
  MAX_STREAM_NAME_BYTES,
  MAX_UINT64,
  type ReferenceRule,
  type StreamId,
  streamIdOf,
} from '../../storage/index.js';
import type { Call } from '../call.js';
import { syntaxError } from '../errors.js';

const MAX_ID_LENGTH = 127;
/** What C's `strtoull` reads, since Redis falls back on that. */
const LENIENT_NUMBER = /^[ \t-\r]*([+-]?)(\d+)$/;
const REFERENCE_RULES: readonly ReferenceRule[] = ['keepref', 'delref', 'acked'];

export function invalidId(): ReplyError {
  return new ReplyError('ERR Invalid stream ID specified as stream command argument');
}

/** Whether an argument is this one character. */
export function isSymbol(request: Request, index: number, symbol: string): boolean {
  return request.length(index) === 1 && request.region.bytes[request.start(index)] === symbol.charCodeAt(0);
}

/** An argument as the text of an id. One that is too long for an id gives text that is no id. */
export function idText(request: Request, index: number): string {
  return request.length(index) > MAX_ID_LENGTH ? '' : request.text(index);
}

function parseHalf(text: string): bigint | null {
  const match = LENIENT_NUMBER.exec(text);
  if (match === null) return null;
  const magnitude = BigInt(match[2]);
  if (magnitude > MAX_UINT64) return null;
  if (match[1] !== '-') return magnitude;
  // A well-formed negative integer is refused. `strtoull` negates any other, modulo 2^64.
  return /^-[1-9]/.test(text) && magnitude <= 2n ** 63n ? null : BigInt.asUintN(64, -magnitude);
}

/** Parses `milliseconds-sequence`, or `milliseconds` alone. Returns null for anything else. */
export function parseId(text: string, missingSequence = 0n): StreamId | null {
  const dash = text.indexOf('-');
  const milliseconds = parseHalf(dash < 0 ? text : text.slice(0, dash));
  const sequence = dash < 0 ? missingSequence : parseHalf(text.slice(dash + 1));
  return milliseconds === null || sequence === null ? null : streamIdOf(milliseconds, sequence);
}

export function idArgument({ request }: Call, index: number, missingSequence = 0n): StreamId {
  const id = parseId(idText(request, index), missingSequence);
  if (id === null) throw invalidId();
  return id;
}

/** The arguments [first, end), as ids. */
export function idArguments(call: Call, first: number, end = call.request.count): StreamId[] {
  const ids: StreamId[] = [];
  for (let index = first; index < end; index++) ids.push(idArgument(call, index));
  return ids;
}

/** An id, or `-` or `+` for the lowest or the highest possible one. */
export function boundArgument(call: Call, index: number, missingSequence = 0n): StreamId {
  if (isSymbol(call.request, index, '-')) return 0n;
  return isSymbol(call.request, index, '+') ? MAX_STREAM_ID : idArgument(call, index, missingSequence);
}

/** The first or the last id within a range, from a bound that a leading `(` may exclude. */
export function edgeArgument(call: Call, index: number, edge: 'start' | 'end'): StreamId {
  const missingSequence = edge === 'start' ? 0n : MAX_UINT64;
  const text = idText(call.request, index);
  if (!text.startsWith('(')) return boundArgument(call, index, missingSequence);
  const excluded = parseId(text.slice(1), missingSequence);
  if (excluded === null) throw invalidId();
  if (excluded === (edge === 'start' ? MAX_STREAM_ID : 0n))
    throw new ReplyError(`ERR invalid ${edge} ID for the interval`);
  return edge === 'start' ? excluded + 1n : excluded - 1n;
}

export function rangeArguments(call: Call, startAt: number, endAt: number): IdRange {
  return { first: edgeArgument(call, startAt, 'start'), last: edgeArgument(call, endAt, 'end') };
}

/** An integer argument that has an error message of its own. */
export function integerOr(call: Call, index: number, message: string): bigint {
  const value = parseInt64(call.otherArgument(index));
  if (value === null) throw new ReplyError(`ERR ${message}`);
  return BigInt(value);
}

/** The name for a group or a consumer that is to be created. */
export function newNameArgument({ request }: Call, index: number): Span {
  if (request.length(index) > MAX_STREAM_NAME_BYTES) {
    throw new ReplyError(
      `ERR the name of a group or a consumer cannot be longer than ${MAX_STREAM_NAME_BYTES} bytes`,
    );
  }
  return request.argument(index);
}

/** `KEEPREF | DELREF | ACKED`, or undefined for any other word. */
export function referenceRuleAt(request: Request, index: number): ReferenceRule | undefined {
  return REFERENCE_RULES.find((rule) => request.is(index, rule));
}

export interface Deletions {
  readonly references: ReferenceRule;
  readonly firstIdAt: number;
  readonly idCount: number;
}

/** `[KEEPREF | DELREF | ACKED] IDS numids id...`, from position `first` on. The ids are not parsed. */
export function deletionArguments(call: Call, first: number): Deletions {
  const { request } = call;
  const badCount = 'Number of IDs must be a positive integer';
  let references: ReferenceRule | undefined;
  let [firstIdAt, idCount] = [0, 0];
  for (let index = first; index < request.count; index++) {
    const rule = referenceRuleAt(request, index);
    if (rule !== undefined && references === undefined) {
      references = rule;
    } else if (request.is(index, 'ids') && index + 1 < request.count) {
      idCount = Number(integerOr(call, index + 1, badCount));
      firstIdAt = index + 2;
      if (idCount < 1) throw new ReplyError(`ERR ${badCount}`);
      if (firstIdAt + idCount > request.count)
        throw new ReplyError('ERR The `numids` parameter must match the number of arguments');
      index = firstIdAt + idCount - 1;
    } else {
      throw syntaxError();
    }
  }
  if (idCount === 0) throw new ReplyError('ERR IDS option is required');
  return { references: references ?? 'keepref', firstIdAt, idCount };
}
