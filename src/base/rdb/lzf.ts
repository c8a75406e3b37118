/*
 * Decompresses LZF, with which Redis compresses long strings. The data is a series of items, each of which starts with
 * a control byte:
 *
 *     | 000LLLLL | L + 1 bytes |               a literal
 *     | LLLDDDDD | DDDDDDDD |                  repeats L + 2 bytes of the output, from D + 1 bytes back
 *     | 111DDDDD | LLLLLLLL | DDDDDDDD |       likewise, with L + 9 bytes
 */
import { copyBytes } from '../bytes/region.js';
import { Span } from '../bytes/span.js';
import { expect } from './rdb-error.js';

const FIRST_REPEAT = 0x20;
const LONG_REPEAT = 7;
/** The best that LZF can do is to repeat 264 bytes with an item of three. */
const MAX_RATIO = 88;
const DAMAGED = 'a compressed string is damaged';

/** `plainBytes` is the length that the data claims to have. Nothing is allocated for a claim that cannot be true. */
export function decompressLzf(packed: Span, plainBytes: number): Span {
  expect(plainBytes <= packed.length * MAX_RATIO, 'a compressed string claims more bytes than it can hold');
  const plain = new Span().allocate(plainBytes);
  const input = packed.region.bytes;
  const output = plain.region.bytes;
  let to = plain.start;
  for (let from = packed.start; from < packed.end;) {
    const control = input[from++];
    if (control < FIRST_REPEAT) {
      const length = control + 1;
      expect(from + length <= packed.end && to + length <= plain.end, DAMAGED);
      copyBytes(packed.region, from, from + length, plain.region, to);
      from += length;
      to += length;
      continue;
    }
    let length = (control >> 5) + 2;
    if (control >> 5 === LONG_REPEAT) length += input[from++];
    let source = to - ((control & 0x1f) << 8) - input[from++] - 1;
    expect(from <= packed.end && source >= plain.start && to + length <= plain.end, DAMAGED);
    // One byte at a time, because a repeat may overlap its own output.
    while (length-- > 0) output[to++] = output[source++];
  }
  expect(to === plain.end, DAMAGED);
  return plain;
}
