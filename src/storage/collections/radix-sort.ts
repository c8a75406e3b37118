/*
 * Sorts many numbers without a comparison function, which costs a call for each comparison. The result is an "order":
 * the numbers' indexes, from that of the lowest number to that of the highest.
 */

const DIGIT_BITS = 8;
const DIGIT_MASK = 2 ** DIGIT_BITS - 1;
const SIGN_BIT = 1 << 31;
/** Below this many floats, comparing them is quicker than eight passes over the digits. */
const MIN_RADIX_FLOATS = 64;

const digitStarts = new Uint32Array(DIGIT_MASK + 1);
const float = new DataView(new ArrayBuffer(Float64Array.BYTES_PER_ELEMENT));

/** A least-significant-digit radix sort. Equal keys stay as they are in `order`, which is overwritten. */
export function orderByKeys(keys: Uint32Array, order = indexesBelow(keys.length)): Uint32Array {
  let differingBits = 0;
  for (let index = 1; index < keys.length; index++) differingBits |= keys[index] ^ keys[0];
  if (differingBits === 0) return order;
  let spare: Uint32Array = new Uint32Array(keys.length);
  for (let shift = 0; shift < 32; shift += DIGIT_BITS) {
    if (((differingBits >>> shift) & DIGIT_MASK) === 0) continue;
    sortByDigit(keys, shift, order, spare);
    [order, spare] = [spare, order];
  }
  return order;
}

/** `compareTied` is given the indexes of two equal numbers. No number may be NaN. */
export function orderByFloats(
  numbers: readonly number[],
  compareTied: (first: number, second: number) => number,
): Uint32Array {
  const { length } = numbers;
  if (length < MIN_RADIX_FLOATS) {
    const compare = (a: number, b: number): number =>
      numbers[a] === numbers[b] ? compareTied(a, b) : numbers[a] - numbers[b];
    return Uint32Array.from([...numbers.keys()].sort(compare));
  }
  const { high, low } = keysOfFloats(numbers);
  const order = orderByKeys(high, orderByKeys(low));
  for (let from = 0, to = 1; from < length; from = to++) {
    while (to < length && numbers[order[to]] === numbers[order[from]]) to++;
    if (to - from > 1) order.subarray(from, to).sort(compareTied);
  }
  return order;
}

/** Turns each float into two words that sort as the float does. */
function keysOfFloats(numbers: readonly number[]): { high: Uint32Array; low: Uint32Array } {
  const high = new Uint32Array(numbers.length);
  const low = new Uint32Array(numbers.length);
  for (let index = 0; index < numbers.length; index++) {
    // Adding zero turns -0 into 0.
    float.setFloat64(0, numbers[index] + 0);
    // A negative float has all its bits flipped, and any other only its sign.
    const flipped = float.getInt32(0) >> 31;
    high[index] = float.getInt32(0) ^ (flipped | SIGN_BIT);
    low[index] = float.getInt32(4) ^ flipped;
  }
  return { high, low };
}

function indexesBelow(count: number): Uint32Array {
  const indexes = new Uint32Array(count);
  for (let index = 0; index < count; index++) indexes[index] = index;
  return indexes;
}

function sortByDigit(keys: Uint32Array, shift: number, order: Uint32Array, sorted: Uint32Array): void {
  digitStarts.fill(0);
  for (let index = 0; index < keys.length; index++) digitStarts[(keys[index] >>> shift) & DIGIT_MASK]++;
  for (let digit = 0, start = 0; digit <= DIGIT_MASK; digit++) {
    const count = digitStarts[digit];
    digitStarts[digit] = start;
    start += count;
  }
  for (let place = 0; place < order.length; place++)
    sorted[digitStarts[(keys[order[place]] >>> shift) & DIGIT_MASK]++] = order[place];
}
