import { parseInt64 } from '../bytes/integer.js';
import { EMPTY_REGION, Region } from '../bytes/region.js';
import { Span } from '../bytes/span.js';
import { splitWords } from '../bytes/split-words.js';
import { Request } from './request.js';

export interface ParserLimits {
  readonly maxArguments: number;
  readonly maxArgumentBytes: number;
  readonly maxInlineBytes: number;
  readonly maxRequestBytes: number;
  /** The error message for a client that exceeds each limit. */
  readonly refusals: {
    readonly arguments: string;
    readonly argumentBytes: string;
    readonly requestBytes: string;
  };
}

/** The input is malformed or over a limit, so the rest of the stream cannot be parsed. */
export class ProtocolError extends Error {}

/** Returned in place of an offset when more bytes must arrive first. */
export const INCOMPLETE = -1;

const ASTERISK = 0x2a;
const DOLLAR = 0x24;
const CR = 0x0d;
const LF = 0x0a;
const ZERO = 0x30;
const CRLF_BYTES = 2;

/** Parses requests in place, without copying. It resumes a partly read request where it stopped. */
export class RequestParser {
  readonly request = new Request();
  /** A lower bound on the size of the partly read request, so that its buffer can be sized once. */
  expectedBytes = 0;
  private missingArguments = 0;
  private parsedBytes = 0;
  private headerNumber = 0;

  constructor(public limits: ParserLimits) {}

  /**
   * Parses the request that begins at `start` and returns its end. After `INCOMPLETE`, call again on the same request
   * when more bytes have arrived. An empty line or array yields a request with no arguments.
   */
  parse(region: Region, start: number, end: number): number {
    if (start >= end) return INCOMPLETE;
    return region.bytes[start] === ASTERISK
      ? this.parseArray(region, start, end)
      : this.parseInline(region, start, end);
  }

  /** Drops the reference to the last parsed buffer, which may be large. A partly read request can still be resumed. */
  detach(): void {
    this.request.region = EMPTY_REGION;
  }

  /** Forgets a half-read request. */
  reset(): void {
    this.missingArguments = this.parsedBytes = this.expectedBytes = 0;
  }

  private parseArray(region: Region, start: number, end: number): number {
    const { request, limits } = this;
    let at = start + this.parsedBytes;
    let missing = this.missingArguments;
    if (missing === 0) {
      at = this.parseHeader(region, start, end);
      if (at === INCOMPLETE) return INCOMPLETE;
      missing = this.headerNumber;
      if (missing > limits.maxArguments) throw new ProtocolError(limits.refusals.arguments);
      request.clear();
    }

    for (; missing > 0 && at < end; missing--) {
      const type = region.bytes[at];
      if (type !== DOLLAR) throw new ProtocolError(`expected '$', got '${String.fromCharCode(type)}'`);
      const argumentStart = this.parseHeader(region, at, end);
      if (argumentStart === INCOMPLETE) break;
      const length = this.headerNumber;
      if (length < 0) throw new ProtocolError('invalid bulk length');
      if (length > limits.maxArgumentBytes) throw new ProtocolError(limits.refusals.argumentBytes);
      const next = argumentStart + length + CRLF_BYTES;
      if (next - start > limits.maxRequestBytes) throw new ProtocolError(limits.refusals.requestBytes);
      if (next > end) {
        this.expectedBytes = next - start;
        break;
      }
      request.push(argumentStart - start, argumentStart - start + length);
      at = next;
    }

    if (missing > 0) {
      this.missingArguments = missing;
      this.parsedBytes = at - start;
      return INCOMPLETE;
    }
    this.reset();
    request.region = region;
    request.base = start;
    return at;
  }

  /** Reads the number of a `*` or `$` line into `headerNumber`, and returns the position after the line. */
  private parseHeader(region: Region, start: number, end: number): number {
    const { bytes } = region;
    const first = start + 1;
    // The fast path takes up to eight digits with no leading zero. It stops before the last byte, to leave room for LF.
    const plainEnd = Math.min(end - 1, first + 9);
    let number = 0;
    for (let at = first; at < plainEnd; at++) {
      const digit = bytes[at] - ZERO;
      if (digit >= 0 && digit <= 9 && (at === first || number !== 0)) {
        number = number * 10 + digit;
      } else if (bytes[at] === CR && at > first) {
        this.headerNumber = number;
        return at + CRLF_BYTES;
      } else {
        break;
      }
    }
    return this.parseUnusualHeader(region, start, end);
  }

  /** The slow path of `parseHeader`, for a line that is unfinished, negative, very large or malformed. */
  private parseUnusualHeader(region: Region, start: number, end: number): number {
    const isArray = region.bytes[start] === ASTERISK;
    const lineEnd = find(region, CR, start, end);
    if (lineEnd - start > this.limits.maxInlineBytes) {
      throw new ProtocolError(`too big ${isArray ? 'mbulk' : 'bulk'} count string`);
    }
    if (lineEnd + CRLF_BYTES > end) return INCOMPLETE;
    const number = parseInt64(new Span().point(region, start + 1, lineEnd));
    if (number === null) throw new ProtocolError(`invalid ${isArray ? 'multibulk' : 'bulk'} length`);
    // Every limit is far below the clamp, which keeps the hot path on small integers.
    this.headerNumber = Math.max(-1, Math.min(Number(number), 2 ** 30)) | 0;
    return lineEnd + CRLF_BYTES;
  }

  private parseInline(region: Region, start: number, end: number): number {
    const { request, limits } = this;
    const lineEnd = find(region, LF, start + this.parsedBytes, end);
    const textEnd = lineEnd > start && region.bytes[lineEnd - 1] === CR ? lineEnd - 1 : lineEnd;
    if (textEnd - start > limits.maxInlineBytes) throw new ProtocolError('too big inline request');
    if (lineEnd === end) {
      this.parsedBytes = end - start;
      return INCOMPLETE;
    }

    const words = splitWords(region.bytes.subarray(start, textEnd));
    if (words === null) throw new ProtocolError('unbalanced quotes in request');
    if (words.length > limits.maxArguments) throw new ProtocolError(limits.refusals.arguments);
    this.reset();
    request.clear();
    request.region = new Region(Buffer.concat(words));
    request.base = 0;
    let at = 0;
    for (const word of words) {
      if (word.length > limits.maxArgumentBytes) throw new ProtocolError(limits.refusals.argumentBytes);
      request.push(at, at + word.length);
      at += word.length;
    }
    return lineEnd + 1;
  }
}

/** The position of the first `byte` in [start, end), or `end` if there is none. */
function find(region: Region, byte: number, start: number, end: number): number {
  const found = region.bytes.subarray(start, end).indexOf(byte);
  return found === -1 ? end : start + found;
}
