import { setTimeout as sleep } from 'node:timers/promises';
import { type Client, ReplyError } from '../../test/support/client.js';
import { LatencyHistogram } from '../histogram.js';

const PROBE_KEY = 'lag-probe';
const PROBE_INTERVAL_MS = 2;
const SILENCE_LIMIT_MS = 60_000;

/**
 * Measures how long writes to a primary take to become readable on its replica. It sets one key to a rising number, and
 * reads that key from the replica while any number has yet to show there. It writes at a steady rate, however far the
 * replica is behind. A probe that waited for each write would take few samples during a stall, and so hide it.
 */
export async function probeLag(primary: Client, replica: Client, seconds: number): Promise<LatencyHistogram> {
  const lags = new LatencyHistogram();
  const first = Number(await primary.call('GET', PROBE_KEY)) + 1;
  const sentAtMs: number[] = [];
  const writes: Promise<unknown>[] = [];
  let shown = 0;
  let reading: Promise<void> | null = null;

  const readUntilShown = async (): Promise<void> => {
    while (shown < sentAtMs.length) {
      const value = await replica.call('GET', PROBE_KEY);
      if (value instanceof ReplyError) throw new Error(`the replica refused a read: ${value.message}`);
      const nowMs = performance.now();
      for (; first + shown <= Number(value); shown++) lags.record(nowMs - sentAtMs[shown]);
      if (nowMs - (sentAtMs.at(shown) ?? nowMs) > SILENCE_LIMIT_MS)
        throw new Error(`a write did not reach the replica in ${SILENCE_LIMIT_MS} ms`);
    }
    reading = null;
  };

  for (const endMs = performance.now() + seconds * 1000; performance.now() < endMs;) {
    writes.push(primary.call('SET', PROBE_KEY, first + sentAtMs.length));
    sentAtMs.push(performance.now());
    // The race ends the probe if a read fails.
    const pause = sleep(PROBE_INTERVAL_MS);
    await Promise.race([pause, (reading ??= readUntilShown())]);
    await pause;
  }
  await Promise.all([...writes, reading]);
  return lags;
}
