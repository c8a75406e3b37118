import type { SeededRandom } from './seeded-random.js';

/** Returns a random index in [0, size), for the size that the sampler was created with. */
export type Sampler = () => number;

/** Draws from a normal distribution around the middle index. `deviation` is a share of `size`. */
export function gaussianSampler(size: number, deviation: number, random: SeededRandom): Sampler {
  return (): number => {
    for (;;) {
      const normal = Math.sqrt(-2 * Math.log(1 - random.float())) * Math.cos(2 * Math.PI * random.float());
      const index = Math.floor(size * (0.5 + deviation * normal));
      if (index >= 0 && index < size) return index;
    }
  };
}

/**
 * Draws the item of rank r with probability proportional to r^-exponent.
 *
 * Ranks are assigned to indexes at random. If the popular keys were neighbours, they would share disk blocks and be
 * loaded together, which would make a tiered store look faster than it is.
 */
export function zipfSampler(size: number, exponent: number, random: SeededRandom): Sampler {
  const indexOfRank = Uint32Array.from(random.shuffle([...Array(size).keys()]));
  const cumulativeWeights = new Float64Array(size);
  let totalWeight = 0;
  for (let rank = 0; rank < size; rank++) {
    totalWeight += (rank + 1) ** -exponent;
    cumulativeWeights[rank] = totalWeight;
  }

  return (): number => {
    const target = random.float() * totalWeight;
    let low = 0;
    let high = size - 1;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (cumulativeWeights[middle] > target) high = middle;
      else low = middle + 1;
    }
    return indexOfRank[low];
  };
}

export function uniformSampler(size: number, random: SeededRandom): Sampler {
  return (): number => random.integer(0, size - 1);
}
