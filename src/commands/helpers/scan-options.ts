import { compileGlob, MAX_GLOB_BYTES, ReplyError, type Span } from '../../base/index.js';
import type { Call } from '../call.js';
import { syntaxError } from '../errors.js';

const DEFAULT_COUNT = 10;
/** A larger `COUNT` is capped at this, which bounds the memory and the pause of one step. */
const MAX_COUNT = 100_000;
const MAX_CURSOR = 2n ** 64n - 1n;
const MAX_CURSOR_LENGTH = 64;
const MAX_TYPE_LENGTH = 16;

export type Matcher = (text: Span) => boolean;

export interface ScanOptions {
  count: number;
  matches: Matcher;
  /** In lower case. */
  type: string | null;
  showsValues: boolean;
}

export function globArgument(call: Call, index: number, { ignoreCase = false } = {}): Matcher {
  if (call.request.length(index) > MAX_GLOB_BYTES) {
    throw new ReplyError(`ERR pattern exceeds maximum allowed size (${MAX_GLOB_BYTES} bytes)`);
  }
  const matches = compileGlob(call.otherArgument(index).subarray(), { ignoreCase });
  return ({ region, start, end }) => matches(region.bytes, start, end);
}

/** A cursor into the local store. A value too large to have been handed out lies past the end of the scan. */
export function cursorArgument(call: Call, index: number): number {
  return Number(wideCursorArgument(call, index));
}

/** Accepts what C's `strtoul` does, as Redis does. */
export function wideCursorArgument(call: Call, index: number): bigint {
  const text = call.request.text(index, MAX_CURSOR_LENGTH + 1);
  const digits = /^(?:[+-]?(\d+))?$/.exec(text);
  const magnitude = BigInt(digits?.[1] ?? 0);
  if (digits === null || text.length > MAX_CURSOR_LENGTH || magnitude > MAX_CURSOR)
    throw new ReplyError('ERR invalid cursor');
  return text.startsWith('-') ? BigInt.asUintN(64, -magnitude) : magnitude;
}

export function scanOptions(call: Call, first: number, { takesType }: { takesType: boolean }): ScanOptions {
  const { request } = call;
  const options: ScanOptions = { count: DEFAULT_COUNT, matches: () => true, type: null, showsValues: true };
  for (let index = first; index < request.count; index += 2) {
    const isNoValues = request.is(index, 'novalues');
    if (isNoValues || (call.command.group === 'sorted-set' && request.is(index, 'noscores'))) {
      if (isNoValues && call.command.group !== 'hash')
        throw new ReplyError('ERR NOVALUES option can only be used in HSCAN');
      options.showsValues = false;
      // These options take no value, so advance by one argument rather than two.
      index--;
      continue;
    }
    if (index + 1 === request.count) throw syntaxError();
    if (request.is(index, 'count')) {
      options.count = Math.min(call.integer(index + 1), MAX_COUNT);
      if (options.count < 1) throw syntaxError();
    } else if (request.is(index, 'match')) {
      options.matches = globArgument(call, index + 1);
    } else if (takesType && request.is(index, 'type')) {
      options.type = request.text(index + 1, MAX_TYPE_LENGTH).toLowerCase();
    } else {
      throw syntaxError();
    }
  }
  return options;
}
