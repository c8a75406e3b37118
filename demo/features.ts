import { quantile, sum } from '../bench/statistics.js';
import { Random } from '../test/support/random.js';
import type { Flight } from './flights.js';

const RESAMPLES = 400;

/** Cheap: a little arithmetic on one flight. */
export function flightFeatures({ date, delayMinutes, distanceMiles }: Flight): object {
  return {
    hour: date.getUTCHours(),
    weekday: date.getUTCDay(),
    late: delayMinutes >= 15,
    delayPer100Miles: round((100 * delayMinutes) / distanceMiles),
  };
}

/** Expensive: a pass over the whole history, and a bootstrap of the mean delay of the flights that match. */
export function delayProfile(history: readonly Flight[], matches: (flight: Flight) => boolean): object {
  const delays = history.filter(matches).map((flight) => flight.delayMinutes);
  const random = new Random(delays.length);
  const means = Array.from(
    { length: RESAMPLES },
    () => sum(delays.map(() => random.pick(delays))) / delays.length,
  );
  return {
    flights: delays.length,
    meanDelay: round(sum(delays) / delays.length),
    meanDelayInterval95: [0.025, 0.975].map((fraction) => round(quantile(means, fraction))),
    delayQuartiles: [0.25, 0.5, 0.75].map((fraction) => quantile(delays, fraction)),
  };
}

function round(value: number): number {
  return Math.round(value * 100) / 100;
}
