import type { Sampler } from '../../src/simulator/samplers.js';
import { FIRST_ID, ID, ID_DIGITS } from '../traffic.js';

const ZERO = '0'.charCodeAt(0);
/** The trailing digits of an id that a 31-bit index can change. */
const INDEX_DIGITS = 10;

/** A pipeline of one command, encoded once. Only the digits of its ids are written again. */
export class RequestBatch {
  private readonly bytes: Buffer;
  private readonly requestBytes: number;
  private readonly lastDigitOffset: number;

  constructor(command: readonly string[], capacity: number) {
    const blank = ID.padEnd(ID_DIGITS);
    const words = command.map((word) => word.replace(ID, blank));
    const request = `*${words.length}\r\n${words.map((word) => `$${word.length}\r\n${word}\r\n`).join('')}`;
    if (!request.includes(blank)) throw new Error(`${command[0]} has no ${ID} to fill in`);
    this.bytes = Buffer.from(request.replace(blank, String(FIRST_ID)).repeat(capacity), 'latin1');
    this.requestBytes = request.length;
    this.lastDigitOffset = request.indexOf(blank) + ID_DIGITS - 1;
  }

  /** The bytes of `count` requests, valid until the next call. */
  fill(count: number, nextIndex: Sampler): Buffer {
    for (let request = 0; request < count; request++) {
      const last = request * this.requestBytes + this.lastDigitOffset;
      let rest = nextIndex();
      for (let digit = 0; digit < INDEX_DIGITS; digit++) {
        this.bytes[last - digit] = ZERO + (rest % 10);
        rest = (rest / 10) | 0;
      }
    }
    return this.bytes.subarray(0, count * this.requestBytes);
  }
}
