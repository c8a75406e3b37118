/** The value that `fraction` of the samples lie below, interpolated between neighbours. */
export function quantile(samples: readonly number[], fraction: number): number {
  if (samples.length === 0) throw new RangeError('a quantile needs at least one sample');
  const sorted = Float64Array.from(samples).sort();
  const position = (sorted.length - 1) * fraction;
  const below = sorted[Math.floor(position)];
  return below + (sorted[Math.ceil(position)] - below) * (position % 1);
}

export function median(samples: readonly number[]): number {
  return quantile(samples, 0.5);
}

/** The distance from the least sample to the greatest, as a share of the median. */
export function spread(samples: readonly number[]): number {
  return (quantile(samples, 1) - quantile(samples, 0)) / median(samples);
}

export function sum(samples: readonly number[]): number {
  return samples.reduce((total, sample) => total + sample, 0);
}
