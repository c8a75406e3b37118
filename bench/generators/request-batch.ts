import Resp from 'respjs';
import type { Sampler } from '../../src/base/random/samplers.js';
import { FIRST_ID, ID, ID_DIGITS } from '../traffic.js';

const ZERO = '0'.charCodeAt(0);
/** The trailing digits of an id that a 31-bit index can change. */
const INDEX_DIGITS = 10;
const BLANK = ID.padEnd(ID_DIGITS);

/** A pipeline that takes its commands in turn, encoded once. Only the digits of its ids are written again. */
export class RequestBatch {
  private readonly bytes: Buffer;
  private readonly requests: { readonly lastDigitOffsets: number[]; readonly end: number }[] = [];

  constructor(commands: readonly (readonly string[])[], capacity: number) {
    const encoded = commands.map(encode);
    let text = '';
    for (let index = 0; index < capacity; index++) {
      const request = encoded[index % encoded.length];
      const blanks = [...request.matchAll(new RegExp(BLANK, 'g'))];
      const lastDigitOffsets = blanks.map((blank) => text.length + blank.index + ID_DIGITS - 1);
      text += request.replaceAll(BLANK, String(FIRST_ID));
      this.requests.push({ lastDigitOffsets, end: text.length });
    }
    this.bytes = Buffer.from(text, 'latin1');
  }

  /** The bytes of `count` requests, valid until the next call. Each request draws one index. */
  fill(count: number, nextIndex: Sampler): Buffer {
    for (let request = 0; request < count; request++) {
      const index = nextIndex();
      for (const last of this.requests[request].lastDigitOffsets) {
        let rest = index;
        for (let digit = 0; digit < INDEX_DIGITS; digit++) {
          this.bytes[last - digit] = ZERO + (rest % 10);
          rest = (rest / 10) | 0;
        }
      }
    }
    return this.bytes.subarray(0, this.requests[count - 1].end);
  }
}

function encode(command: readonly string[]): string {
  return Resp.encodeRequest(command.map((word) => word.replace(ID, BLANK))).toString('latin1');
}
