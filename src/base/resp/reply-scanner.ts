import type { Region } from '../bytes/region.js';
import { INCOMPLETE, ProtocolError } from './request-parser.js';

const CR = 0x0d;
const MINUS = 0x2d;
const ZERO = 0x30;
const CRLF_BYTES = 2;

/** What follows a reply's first line. `PairsAndReply` is for a RESP3 attribute: a map, and then the reply itself. */
const Body = { Unknown: 0, None: 1, Bytes: 2, Items: 3, Pairs: 4, PairsAndReply: 5 } as const;

const BODY_OF_TYPE = new Uint8Array(256);
for (const [types, body] of [
  ['+-:_,#(', Body.None],
  ['$=!', Body.Bytes],
  ['*~>', Body.Items],
  ['%', Body.Pairs],
  ['|', Body.PairsAndReply],
] as const) {
  for (const type of Buffer.from(types)) BODY_OF_TYPE[type] = body;
}

/**
 * Finds where a RESP2 or RESP3 reply ends without decoding it, so that a proxy can forward its bytes. Nesting needs no
 * stack: a collection just adds its length to the number of elements still to be read.
 */
export class ReplyScanner {
  /** A lower bound on the size of the partly read reply. */
  expectedBytes = 0;
  /** How many elements of the reply, at any depth, have not been scanned yet. */
  private missing = 1;
  private scannedBytes = 0;

  /** Returns the end of the reply at `start`. After `INCOMPLETE`, call again when more bytes have arrived. */
  scan({ bytes }: Region, start: number, end: number): number {
    let at = start + this.scannedBytes;
    let { missing } = this;
    for (; missing > 0 && at < end; missing--) {
      const body = BODY_OF_TYPE[bytes[at]];
      if (body === Body.Unknown) throw new ProtocolError('the reply is not RESP');
      let lineEnd = at + 1;
      while (lineEnd < end && bytes[lineEnd] !== CR) lineEnd++;
      let next = lineEnd + CRLF_BYTES;
      if (next > end) break;

      const count = body === Body.None ? -1 : readCount(bytes, at + 1, lineEnd);
      if (body === Body.Bytes && count >= 0) next += count + CRLF_BYTES;
      else if (body === Body.PairsAndReply) missing += count * 2 + 1;
      else if (count > 0) missing += body === Body.Pairs ? count * 2 : count;
      if (next > end) {
        this.expectedBytes = next - start;
        break;
      }
      at = next;
    }

    const isWhole = missing === 0;
    this.missing = isWhole ? 1 : missing;
    this.scannedBytes = isWhole ? 0 : at - start;
    if (!isWhole) return INCOMPLETE;
    this.expectedBytes = 0;
    return at;
  }
}

/** A length, or -1 for nil. */
function readCount(bytes: Buffer, start: number, end: number): number {
  if (bytes[start] === MINUS) return -1;
  let count = 0;
  for (let at = start; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (digit < 0 || digit > 9) throw new ProtocolError('the reply has an invalid length');
    count = count * 10 + digit;
  }
  return count;
}
