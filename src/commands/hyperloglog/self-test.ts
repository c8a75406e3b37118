/* `PFSELFTEST`: checks the registers' packing and the estimate's accuracy, on random data. */
import { type Random, ReplyError, Span } from '../../base/index.js';
import { HyperLogLog } from './hyperloglog.js';
import { denseRegister, REGISTER_MASK, REGISTERS, setDenseRegister } from './layout.js';
import { Registers } from './registers.js';

const PACKING_ROUNDS = 10;
/** Fewer than Redis's ten million, so that the test holds up other clients only briefly. */
const ELEMENTS = 100_000;
const SPARSE_BYTES = 3000;
/** Six standard errors. */
const MAX_RELATIVE_ERROR = (6 * 1.04) / Math.sqrt(REGISTERS);

/** Throws if a check fails. */
export function runSelfTest(random: Random): void {
  testPacking(random);
  testAccuracy(random);
}

function emptyDense(): HyperLogLog {
  const dense = new HyperLogLog().open(null, 0);
  dense.makeDense();
  return dense;
}

function testPacking(random: Random): void {
  const { value } = emptyDense();
  for (let round = 0; round < PACKING_ROUNDS; round++) {
    const ranks = random.bytes(REGISTERS).map((byte) => byte & REGISTER_MASK);
    ranks.forEach((rank, index) => {
      setDenseRegister(value, index, rank);
    });
    const wrong = ranks.findIndex((rank, index) => denseRegister(value, index) !== rank);
    if (wrong !== -1)
      throw new ReplyError(
        `TESTFAILED Register ${wrong} should be ${ranks[wrong]} but is ${denseRegister(value, wrong)}`,
      );
  }
}

function testAccuracy(random: Random): void {
  const [dense, startsSparse] = [emptyDense(), new HyperLogLog().open(null, SPARSE_BYTES)];
  const countOf = ({ value }: HyperLogLog): number => Number(new Registers().merge(value).estimate());
  const element = Span.of(random.bytes(8));
  for (let added = 1, nextCheck = 1; added <= ELEMENTS; added++) {
    element.region.view.setUint32(0, added);
    dense.add(element);
    startsSparse.add(element);
    if (added < nextCheck) continue;
    nextCheck *= 10;
    if (countOf(dense) !== countOf(startsSparse)) throw new ReplyError('TESTFAILED dense/sparse disagree');
    const error = Math.abs(countOf(dense) - added);
    if (error > Math.ceil(MAX_RELATIVE_ERROR * added))
      throw new ReplyError(`TESTFAILED Too big error. card:${added} abserr:${error}`);
  }
}
