import { isSplit, Kind, memberBytesOf, partsOf, requireAllParts, Trait } from '../../storage/index.js';
import type { Call } from '../call.js';
import { ALL_KEYS, always, type CommandFamily, ONE_KEY } from '../command.js';
import { expiryOf, PX } from '../helpers/expiry-times.js';
import type { Host } from '../host.js';
import { writeMeta } from '../introspection/meta.js';
import { translateMeta, translateWarm } from '../routing/features.js';
import { sumOfCounts } from '../routing/route.js';

/** A vector's projection id is stored in its value, so the record's header alone is not enough. */
function metaNeeds(call: Call): boolean {
  const { keyspace } = call;
  const key = call.key(1);
  return (
    keyspace.peek(key) !== Kind.String || !keyspace.coder.has(key, Trait.Vector) || call.claim.require(key)
  );
}

function meta(call: Call): void {
  const { keyspace, reply } = call;
  const key = call.key(1);
  const tier = keyspace.tier(key);
  const table = keyspace.tables.nameFor(key);
  if (tier === 'none') {
    writeMeta(reply, table, null);
    return;
  }
  const { features } = call;
  const { version, costMs: ownCostMs } = keyspace.header(key);
  // The cost is the time to make the value again. For a value that a table's function made, the table knows it.
  const costMs = features.resultCache.holdsResult(key) ? (call.table(1)?.cost.fullMs ?? 0) : ownCostMs;
  const kind = keyspace.peek(key);
  const bytes = isSplit(kind) ? memberBytesOf(kind, keyspace.value(key)) : keyspace.storedBytes(key);
  const projectionId = keyspace.coder.projectionId(key);
  const ttlMs = expiryOf(call, PX);
  writeMeta(reply, table, { tier, version: String(version), ttlMs, costMs, bytes, projectionId });
}

/** Fetches all parts (the small records into which a large collection is split). Returns whether all are in memory. */
function warmNeeds(call: Call): boolean {
  let isResident = true;
  for (let index = 1; index < call.request.count; index++)
    if (!requireAllParts(call.keyspace, call.claim, call.key(index))) isResident = false;
  return isResident;
}

function warm(call: Call, { store }: Pick<Host, 'store'>): void {
  const { keyspace, request } = call;
  for (let index = 1; index < request.count; index++) {
    if (keyspace.peek(call.key(index)) === Kind.Absent) continue;
    keyspace.warm(call.key(index));
    for (const part of partsOf(keyspace, call.key(index))) keyspace.warm(part);
  }
  // Evict first, so that records that do not stay in memory are not counted. A transaction cannot pause for eviction.
  if (!call.isInTransaction) store.engine.reclaimer.evictAllDue();
  let inMemory = 0;
  for (let index = 1; index < request.count; index++)
    if (keyspace.isKeptInMemory(call.otherKey(index))) inMemory++;
  call.reply.integer(inMemory);
}

/** Commands that show where a record is stored, and that load records into memory. */
export const featureRecords: CommandFamily = {
  group: 'feature',
  rows: [
    {
      name: 'feature.meta',
      arity: 2,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      ignoresValues: always,
      inspectsKeys: true,
      syntax: 'key',
      summary:
        "Returns a record's table, tier, version, lifetime, cost and size. The record stays in its tier.",
      needs: metaNeeds,
      run: meta,
      route: { translate: translateMeta, describesCopy: true },
    },
    {
      name: 'feature.warm',
      arity: -2,
      flags: ['readonly'],
      keys: ALL_KEYS,
      syntax: 'key...',
      summary: 'Brings records into memory, and returns how many of them are there now.',
      warmsKeys: true,
      needs: warmNeeds,
      run: warm,
      route: { copy: 'either', merge: sumOfCounts, translate: translateWarm, replicas: 'fallback' },
    },
  ],
};
