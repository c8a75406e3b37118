import { performance } from 'node:perf_hooks';
import { Histogram } from '../../../base/index.js';

const INTERVAL_MS = 50;

/**
 * Starts a histogram of event loop delay: how late a timer fires. Node's own monitor does not suit. It has no buckets
 * that can be summed, and prom-client resets it at each scrape, so two scrapers would each miss half the stalls.
 */
export function watchEventLoop(): Histogram {
  const delays = new Histogram();
  let lastAt = performance.now();
  setInterval(() => {
    const now = performance.now();
    // Record a sample for every tick that a stall delayed. Otherwise a mostly stalled loop would look mostly idle.
    let delayMs = now - lastAt - INTERVAL_MS;
    do delays.record(Math.max(delayMs, 0));
    while ((delayMs -= INTERVAL_MS) > 0);
    lastAt = now;
  }, INTERVAL_MS).unref();
  return delays;
}
