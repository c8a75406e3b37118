/*
 * Three workloads from the paper "Automated Cache Hierarchy for Feature Stores". There are 14 tables, one for each day.
 * The first is stored, and each later one is computed from some of the days before it. A query is a run of reads from
 * one table, with keys drawn from a Zipf distribution.
 */
import { type SeededRandom, zipfSampler } from '../../../base/index.js';
import type { TableShape } from '../model/derivation.js';
import { addKeys, CHEAP_MS, EXPENSIVE_MS, type Plan, type Workload } from './workload.js';

const DAYS = 14;
const MAX_UPSTREAM = 5;
const QUERIES = DAYS * 30;
const BURST_QUERIES = 5;
const ZIPF_EXPONENT = 0.99;

/**
 * `upstreamCount` picks how many earlier days a table is computed from, and `dayOf` picks the table that a query reads.
 */
function daily(
  description: string,
  upstreamCount: (random: SeededRandom) => number,
  dayOf: (query: number, random: SeededRandom) => number,
): Workload {
  return {
    description,
    tables: DAYS,
    defaults: { records: 2000, reads: QUERIES * 500 },
    memoryShare: 1 / 4,
    plan(keys, { records, reads }, random): Plan {
      const names = Array.from({ length: DAYS }, (_, day) => `day${String(day + 1).padStart(2, '0')}`);
      const shapes = names.map((name, day): TableShape => ({
        name,
        firstKey: addKeys(keys, name, records),
        from: names.slice(Math.max(day - upstreamCount(random), 0), day),
        functionMs: day % 2 === 0 ? EXPENSIVE_MS : CHEAP_MS,
      }));
      const nextEntity = zipfSampler(records, ZIPF_EXPONENT, random);
      const requests = new Int32Array(reads);
      for (let query = 0, at = 0; query < QUERIES; query++) {
        const { firstKey } = shapes[dayOf(query, random)];
        for (; at < ((query + 1) * reads) / QUERIES; at++) requests[at] = firstKey + nextEntity();
      }
      return { shapes, requests, warmUp: 0 };
    },
  };
}

export const realtime = daily(
  '14 daily tables, each derived from up to five before it, read in order',
  () => MAX_UPSTREAM,
  (query) => Math.floor((query * DAYS) / QUERIES),
);

export const trending = daily(
  '14 daily tables, each derived from one to five before it, read at random',
  (random) => random.integer(1, MAX_UPSTREAM),
  (_, random) => random.integer(0, DAYS - 1),
);

export const fraud = daily(
  '14 tables, each derived from one to five before it, and read five times running',
  (random) => random.integer(1, MAX_UPSTREAM),
  (query) => Math.floor(query / BURST_QUERIES) % DAYS,
);
