import { setTimeout as sleep } from 'node:timers/promises';
import { httpGet } from '../../test/support/http.js';

const INTERVAL_MS = 1000;

/** Reads a server's metrics each second until the work ends. A scrape that fails, fails the work. */
export async function scrapeDuring<Result>(work: Promise<Result>, port: number): Promise<Result> {
  // This promise never rejects, because nothing awaits it during a scrape.
  const ended = Promise.allSettled([work]);
  do {
    const { status } = await httpGet(port, '/metrics');
    if (status !== 200) throw new Error(`/metrics answered ${status}`);
  } while (!(await Promise.race([ended, sleep(INTERVAL_MS, false)])));
  return work;
}
