import { ok } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '../support/client.js';

const PARTS = 5;
/** How far the last part of the stretch may lie above the second. In the first, heaps and buffers reach their size. */
const MAX_GROWTH = { used_memory: 0.05, used_memory_rss: 0.1 };

const megabytes = (bytes: number): string => (bytes / 2 ** 20).toFixed(1);
const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Samples the server's memory for this long, prints the median of each fifth, and throws if it has grown. */
export async function watchMemory(client: Client, seconds: number): Promise<void> {
  const parts: Awaited<ReturnType<Client['info']>>[][] = [];
  for (let part = 0; part < PARTS; part++) {
    const samples = [];
    for (const end = Date.now() + (seconds * 1000) / PARTS; Date.now() < end; await sleep(500))
      samples.push(await client.info('memory'));
    parts.push(samples);
  }
  const grown = Object.entries(MAX_GROWTH).filter(([field, share]) => {
    const medians = parts.map((samples) => median(samples.map((sample) => Number(sample[field]))));
    const peak = Math.max(...parts.flat().map((sample) => Number(sample[field])));
    console.log(`  ${field}, MB: ${medians.map(megabytes).join(', ')}; at most ${megabytes(peak)}`);
    return !(medians[PARTS - 1] <= medians[1] * (1 + share));
  });
  ok(grown.length === 0, `Memory is not flat: ${grown.map(([field]) => field).join(' and ')} grew`);
}
