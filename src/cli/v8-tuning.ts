/* V8's settings for a server. They apply to the whole process, so the package's `startServer` does not set them. */
import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

/** The young generation, where new objects are allocated, has two halves of this size. V8 would allow 16 MB each. */
const MAX_SEMISPACE_BYTES = 4 * 1024 * 1024;

const FLAGS = [
  // By default V8 lets a small heap grow fourfold between collections, and dead buffers keep their memory until the
  // next one. This limits the growth to twofold. With much less, reads from disk spend a sixth of their time on garbage
  // collection.
  '--heap-growing-percent=100',
  // A young generation this small is collected sooner than helper threads can be woken.
  '--no-parallel-scavenge',
  // A command passes through dozens of small functions, and V8's default inlining budget runs out part way. The larger
  // budget makes `SET` take a fifth less time, and an update of a large collection a third less.
  '--max-inlined-bytecode-size-cumulative=14000',
  '--max-inlined-bytecode-size-absolute=40000',
  // V8 counts calls from the start, so a branch that a bulk load never took would look too rare to inline afterwards.
  '--min-inlining-frequency=0.02',
  // Peeling compiles each loop's body twice, and the copies use up the CPU's instruction cache. This flag and the one
  // above make `GET` and `SET` take a tenth less time.
  '--no-turbo-loop-peeling',
];

export function tuneV8(): void {
  for (const flag of FLAGS) setFlagsFromString(flag);
  limitYoungGeneration();
}

/**
 * V8 reads its own limit, `--max-semi-space-size`, before any JavaScript runs, but reads the factor of growth each time
 * it grows. So this checks the size after each collection, and sets the factor to 1 while there is no room to double.
 * V8 shrinks the young generation of an idle process, which may then grow again.
 */
function limitYoungGeneration(): void {
  let factor = 0;
  const check = (): void => {
    const wanted = semispaceBytes() * 2 <= MAX_SEMISPACE_BYTES ? 2 : 1;
    if (wanted !== factor) setFlagsFromString(`--semi-space-growth-factor=${(factor = wanted)}`);
  };
  check();
  new PerformanceObserver(check).observe({ type: 'gc' });
}

function semispaceBytes(): number {
  const space = getHeapSpaceStatistics().find(({ space_name: name }) => name === 'new_space');
  return space === undefined ? 0 : space.space_used_size + space.space_available_size;
}
