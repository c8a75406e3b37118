import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import type { Argument, Client } from '../../../support/client.js';
import { run } from './fixture.js';

export const CHEAP = ['COST', 0.01];
export const DEAR = ['COST', 100];

export function keysOf(table: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${table}:${index}`);
}

const NOISE = createHash('shake256', { outputLength: 3_000_000 }).digest('base64');

/** A kilobyte that only this key has, and that does not compress. */
export function valueOf(key: string): string {
  const start = crc32(key) % (NOISE.length - 1000);
  return `${key} ${NOISE.slice(start, start + 999 - key.length)}`;
}

export function store(
  client: Client,
  keys: readonly string[],
  options: readonly Argument[] = [],
): Promise<void> {
  return run(
    client,
    keys.map((key) => ['FEATURE.SET', key, valueOf(key), ...options]),
  );
}

/** What reading the keys gives: how many have their value, how many are nil, and each other distinct reply. */
export async function survey(client: Client, keys: readonly string[]) {
  const replies = await client.pipeline(keys.map((key) => ['GET', key]));
  const present = replies.filter((reply) => reply !== null).length;
  const wrong = replies.filter((reply, index) => reply !== null && reply !== valueOf(keys[index]));
  return {
    intact: present - wrong.length,
    absent: keys.length - present,
    wrong: [...new Set(wrong.map((reply) => String(reply).slice(0, 200)))].slice(0, 5),
  };
}

export function allIntact(keys: readonly string[]) {
  return { intact: keys.length, absent: 0, wrong: [] };
}

export function allAbsent(keys: readonly string[]) {
  return { intact: 0, absent: keys.length, wrong: [] };
}
