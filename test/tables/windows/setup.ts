import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ReplyError } from '../../support/client.js';
import { temporaryFolder } from '../../support/servers.js';

export const HOUR = 3_600_000;

/** A module that a test can write again. */
export function moduleOf(tables: string) {
  const path = join(temporaryFolder(), 'tables.mjs');
  const write = (text: string) => writeFileSync(path, `export default {${text}};`);
  write(tables);
  return { path, write };
}

export async function windowsOf(client, key, ...options) {
  const reply = await client.call('FEATURE.GET', key, ...options);
  if (reply instanceof ReplyError) throw reply;
  return JSON.parse(reply);
}

export const addOf = (key, { ts, ...fields }) => ['FEATURE.ADD', key, ts, ...Object.entries(fields).flat()];

const sum = (values) => values.reduce((total, value) => total + value, 0);
const byTime = (field) => (a, b) => a.ts - b.ts || (a[field] < b[field] ? -1 : 1);

/** One window over these events, by its definition and with no tiles. */
export function bruteForce({ op, of, p }, events) {
  const having = of === undefined ? events : events.filter((event) => of in event).sort(byTime(of));
  const values = having.map((event) => event[of]);
  if (op === 'count') return values.length;
  if (values.length === 0) return null;
  return {
    sum: () => sum(values),
    avg: () => sum(values) / values.length,
    min: () => Math.min(...values),
    max: () => Math.max(...values),
    variance: (mean = sum(values) / values.length) => sum(values.map((x) => (x - mean) ** 2)) / values.length,
    first: () => values[0],
    last: () => values.at(-1),
    distinct: () => new Set(values).size,
    percentile: () => values.sort((a, b) => a - b)[Math.max(Math.ceil(p * values.length), 1) - 1],
  }[op]();
}

export function assertClose(actual, expected, { op }, message) {
  const error = op === 'percentile' ? 0.0101 : 1e-9;
  if (typeof actual !== 'number' || typeof expected !== 'number') assert.equal(actual, expected, message);
  else
    assert.ok(
      Math.abs(actual - expected) <= Math.abs(expected) * error + 1e-9,
      `${message}: ${actual}, not ${expected}`,
    );
}
