import { performance } from 'node:perf_hooks';
import { Histogram } from '../../bytes/histogram.js';

const INTERVAL_MS = 50;

/**
 * Counts how late a timer runs, from now on. Node's own monitor has no buckets to add up, and prom-client resets it
 * at each scrape, so that two scrapers would each miss half of the stalls.
 */
export function watchEventLoop(): Histogram {
  const delays = new Histogram();
  let lastAt = performance.now();
  setInterval(() => {
    const now = performance.now();
    // A stall stands for all the samples that it held up, or a loop that is mostly stalled would look mostly free.
    let delayMs = now - lastAt - INTERVAL_MS;
    do delays.record(Math.max(delayMs, 0));
    while ((delayMs -= INTERVAL_MS) > 0);
    lastAt = now;
  }, INTERVAL_MS).unref();
  return delays;
}
