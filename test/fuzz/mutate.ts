import type { Random } from '../support/random.js';

const EDGE_BYTES = [0, 1, 0x7f, 0x80, 0xfe, 0xff];
const EDGE_DOUBLES = [NaN, Infinity, -Infinity, -1, 0, 0.5, 2 ** 53];

function doubleBytes(number: number): Buffer {
  return Buffer.from(Float64Array.of(number).buffer);
}

/** A copy with one to three changes, which favour the ends, where headers and trailers lie. `words` may be put in. */
export function mutate(random: Random, sound: Buffer, words: readonly string[] = []): Buffer {
  let bytes = sound;
  for (let left = random.pick([1, 1, 1, 2, 3]); left > 0; left--) {
    const near = random.integer(0, Math.min(bytes.length, 40));
    const at = random.pick([near, bytes.length - near, random.integer(0, bytes.length)]);
    const span = random.integer(1, random.pick([2, 16]));
    const from = random.integer(0, bytes.length);
    const over = (piece: Buffer): [number, Buffer] => [piece.length, piece];
    const [removed, inserted] = random.pick<() => [number, Buffer]>([
      () => over(Buffer.of(bytes[at] ^ (1 << random.integer(0, 7)))),
      () => over(Buffer.of(bytes[at] + random.pick([-1, 1]))),
      () => over(Buffer.alloc(random.pick([1, 1, 2, 4, 6]), random.pick(EDGE_BYTES))),
      () => over(doubleBytes(random.pick(EDGE_DOUBLES))),
      () => over(random.bytes(span)),
      () => [0, bytes.subarray(from, from + span)],
      () => [random.pick([span, span, bytes.length]), Buffer.alloc(0)],
      ...(words.length === 0 ? [] : [0, 0, 1, 1, span]).map((count) => (): [number, Buffer] => [
        count,
        Buffer.from(random.pick(words), 'latin1'),
      ]),
    ])();
    bytes = Buffer.concat([bytes.subarray(0, at), inserted, bytes.subarray(at + removed)]);
  }
  return bytes.equals(sound) ? mutate(random, sound, words) : bytes;
}

/** The words of an error that JavaScript or Node made, where the project should have named the cause. */
export const UNPLANNED =
  /internal error|should not|nothing heard it|TypeError|RangeError|out of range|outside (the|buffer) bounds|Cannot read prop|is not a function|is not iterable|Invalid (typed )?array length/;
