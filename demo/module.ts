// The server's side of the demo. It shares no arithmetic with features.ts, which checks its results.
import { defineTables } from 'warmfront';
import { Random } from '../test/support/random.js';

const RESAMPLES = 400;

interface StoredFlight {
  readonly date: string;
  readonly delayMinutes: number;
  readonly distanceMiles: number;
}

function featuresOf({ date, delayMinutes, distanceMiles }: StoredFlight): object {
  const days = Math.floor(Date.parse(date) / 86_400_000);
  return {
    hour: Number(date.slice(11, 13)),
    // The epoch began on a Thursday.
    weekday: (days + 4) % 7,
    late: delayMinutes >= 15,
    delayPer100Miles: toHundredths((100 * delayMinutes) / distanceMiles),
  };
}

function profileOf(delays: readonly number[]): object {
  const count = delays.length;
  const random = new Random(count);
  const means = new Float64Array(RESAMPLES).map(() => {
    let total = 0;
    for (let draw = 0; draw < count; draw++) total += random.pick(delays);
    return total / count;
  });
  return {
    flights: count,
    meanDelay: toHundredths(delays.reduce((total, delay) => total + delay) / count),
    meanDelayInterval95: quantilesOf(means, [0.025, 0.975]).map(toHundredths),
    delayQuartiles: quantilesOf(Float64Array.from(delays), [0.25, 0.5, 0.75]),
  };
}

function quantilesOf(samples: Float64Array, fractions: readonly number[]): number[] {
  samples.sort();
  return fractions.map((fraction) => {
    const position = (samples.length - 1) * fraction;
    const [below, above] = [samples[Math.floor(position)], samples[Math.ceil(position)]];
    return below + (above - below) * (position - Math.floor(position));
  });
}

function toHundredths(value: number): number {
  return Math.round(value * 100) / 100;
}

export default defineTables({
  flight: { type: 'json' },
  flight_features: {
    type: 'json',
    from: ['flight'],
    compute: ([flight]) => (flight === null ? null : featuresOf(flight as StoredFlight)),
  },

  // The delays of all the flights that left an airport.
  departures: { type: 'json' },
  airport_delays: {
    type: 'json',
    from: ['departures'],
    compute: ([delays]) => (delays === null ? null : profileOf(delays as number[])),
  },
});
