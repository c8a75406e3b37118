/*
 * The memory sizes at which the simulator replays a trace, to draw a miss-ratio curve. A size is a number of entries or
 * of bytes. Each is a round number that a user can set.
 */
import { GB, KB, MB } from '../../../base/index.js';
import { MAX_POLICY_BYTES_PER_RECORD, MemoryModel } from '../model/memory-model.js';
import type { Capacity } from '../model/setup.js';

type Unit = Capacity['unit'];

export const LEAST: Readonly<Record<Unit, number>> = { entries: 1, bytes: MB };
export const GREATEST: Readonly<Record<Unit, number>> = { entries: 1e12, bytes: 256 * GB };
/** The ratio between the largest size on the curve, which holds everything, and the smallest. */
const CURVE_SPAN = 256;
const SIZE_STEPS = {
  entries: { base: 10, multiples: [1, 2, 3, 5, 7] },
  bytes: { base: 2, multiples: [1, 1.5] },
};

/** Rounds entries up to three significant digits, and bytes up to a size that is short to write. */
export function roundUp(unit: Unit, amount: number): number {
  const digitStep = 10 ** Math.max(Math.floor(Math.log10(Math.max(amount, 1))) - 2, 0);
  const byteStep = amount > 16 * GB ? GB : amount > GB ? 16 * MB : amount > 8 * MB ? MB : 64 * KB;
  const step = unit === 'entries' ? digitStep : byteStep;
  return Math.min(Math.max(Math.ceil(amount / step) * step, LEAST[unit]), GREATEST[unit]);
}

/** The sizes to plot, in ascending order and ending with `top`. */
export function sizesUpTo(unit: Unit, top: number): number[] {
  const { base, multiples } = SIZE_STEPS[unit];
  const sizes: number[] = [];
  for (let power = LEAST[unit]; power < top; power *= base)
    sizes.push(...multiples.map((multiple) => multiple * power));
  // A size within a tenth of `top` is left out, as it would be almost the same point.
  return [...sizes.filter((size) => size * CURVE_SPAN >= top && size * 1.1 < top), top];
}

/** The smallest `maxmemory` that holds about this many records. The count is for all keys, not for a sample. */
export function maxmemoryFor(records: number, meanRecordBytes: number): number {
  const policyBytes = records * MAX_POLICY_BYTES_PER_RECORD;
  const overheads = { records, policyBytes, keysOnDisk: 0, watchedKeys: 0 };
  const neededBytes = records * meanRecordBytes;
  let amount = roundUp('bytes', neededBytes);
  const roomIn = (bytes: number): number =>
    new MemoryModel({ unit: 'bytes', amount: bytes }).forRecords(overheads);
  while (amount < GREATEST.bytes && roomIn(amount) < neededBytes) amount = roundUp('bytes', amount + 1);
  return amount;
}
