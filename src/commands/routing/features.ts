/*
 * Routes for the `FEATURE` commands that a backend may not know, or that cover the whole pool.
 *
 * A `translate...` function rewrites a command in the dialect of its backend, which may be Redis or Warmfront. Redis
 * cannot store a record's cost or event time, so the proxy keeps those in a separate hash, whose key is `notes`.
 */
import type { Span } from '../../base/index.js';
import { allKeys, type Pool, prefixPattern } from '../../proxy/index.js';
import { DEFAULT_TABLE, MAX_TABLES, RAW, type Tables } from '../../storage/index.js';
import type { Call } from '../call.js';
import { writeMeta } from '../introspection/meta.js';
import { type Answer, answering, type Translation } from './route.js';

/**
 * `FEATURE.META`: the backend that owns the key describes the record. If the proxy has its own copy, the reply gives
 * that copy's tier.
 */
export function translateMeta(call: Call, words: readonly Span[], { nearCache }: Pool): Translation {
  const table = call.keyspace.tables.nameFor(words[1]);
  const copy = call.isInTransaction ? null : nearCache.describe(call.key(1));
  return {
    words: ({ backend, notes }) => backend.dialect.describe(words[1], notes),
    answer:
      (reply, { backend }) =>
      (writer) => {
        const record = backend.dialect.readDescription(reply);
        // `RAW` means that the backend has no cost (time to recompute) for the record. The proxy's copy may still know
        // one.
        const costMs = record?.costMs === RAW ? (copy?.costMs ?? RAW) : record?.costMs;
        writeMeta(writer, table, record && { ...record, tier: copy?.tier ?? 'pool', costMs: costMs ?? RAW });
      },
  };
}

export function translateEventTime(_: Call, words: readonly Span[]): Translation {
  return { words: ({ backend, notes }) => backend.dialect.eventTime(words[2], notes) };
}

export function translateWarm(_: Call, words: readonly Span[]): Translation {
  return { words: ({ backend }) => [backend.dialect.touch, ...words.slice(1)] };
}

/** Redis has no tables, so the names are collected by scanning every key. */
export async function listPoolTables(
  { keyspace: { tables }, features, session: { user } }: Call,
  { topology }: Pool,
): Promise<Answer> {
  const names = new Set(features.catalog.tables.map(({ spec }) => spec.name));
  for await (const keys of allKeys(topology, [])) {
    for (const key of keys) {
      const name = tables.nameFor(key);
      names.add(names.size < MAX_TABLES - 1 || names.has(name) ? name : DEFAULT_TABLE);
    }
  }
  return answering([...names].filter((name) => user.mayReadTable(tables, name)).sort());
}

export async function countTableKeys({ topology }: Pool, tables: Tables, name: string): Promise<number> {
  const pattern = name === DEFAULT_TABLE || tables.named(name)?.rules ? '*' : prefixPattern(`${name}:`);
  let count = 0;
  for await (const keys of allKeys(topology, ['MATCH', pattern]))
    count += keys.filter((key) => tables.nameFor(key) === name).length;
  return count;
}
