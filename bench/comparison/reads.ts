import { tableStats } from '../decisions.js';
import type { Info } from '../info.js';
import { hasTables, type Server } from '../servers/server.js';
import { sum } from '../statistics.js';
import type { Side } from '../workloads/workload.js';

/** The counters of a server and of its backends, at one moment. */
export interface Snapshot {
  readonly front: Info;
  readonly backends: readonly Info[];
  /** Those of one table, if it was asked for. */
  readonly table?: Info;
}

/** A cache that answers only some reads: memory in front of the disk, a proxy's own copies, or merged window tiles. */
export type Cache = 'memory' | 'near cache' | 'windows';

export async function takeSnapshot(server: Server, table?: string): Promise<Snapshot> {
  return {
    front: await server.info(),
    backends: await Promise.all(server.backends.map((backend) => backend.info())),
    table: table === undefined ? undefined : await tableStats(await server.client(), table),
  };
}

export function cacheOf({ server, data, cachedTable }: Side): Cache | undefined {
  if (cachedTable !== undefined) return 'windows';
  // A read of a derived record may be answered by a compute, which is a hit of neither tier.
  if (hasTables(server)) return undefined;
  if (server.program === 'warmfront' && server.maxmemoryBytes < data.bytes) return 'memory';
  if (server.program === 'warmfront-proxy' && server.nearCache) return 'near cache';
  return undefined;
}

/** Throws unless the counters show a hit for each read, and no miss. A proxy counts only what it answers itself. */
export function assertAllHit(label: string, before: Snapshot, after: Snapshot, reads: number): void {
  const growth = (name: string): number =>
    after.front.growthSince(before.front, name) +
    sum(after.backends.map((info, index) => info.growthSince(before.backends[index], name)));
  const hits = growth('keyspace_hits');
  const misses = growth('keyspace_misses');
  if (misses > 0 || hits < reads)
    throw new Error(`${label} had ${hits} hits and ${misses} misses in ${reads} reads`);
}

/** Throws if any function ran, or the disk was read, between two snapshots. */
export function assertAllResident(label: string, before: Snapshot, after: Snapshot): void {
  const [computes, diskReads] = ['computes', 'disk_reads'].map((name) =>
    after.front.growthSince(before.front, name),
  );
  if (computes > 0 || diskReads > 0)
    throw new Error(`${label} had ${computes} computes and ${diskReads} disk reads`);
}

/** The share of the reads between two snapshots that the cache answered. */
export function hitRatio(cache: Cache, before: Snapshot, after: Snapshot, reads: number): number {
  const growth = (name: string): number =>
    (after.table ?? after.front).growthSince(before.table ?? before.front, name);
  const share = (hits: string, misses: string): number => growth(hits) / (growth(hits) + growth(misses));
  if (cache === 'memory') return share('memory_hits', 'disk_hits');
  if (cache === 'windows') return share('merged_hits', 'merged_misses');
  // The near cache also counts as a hit the read that made it fetch.
  return (growth('keyspace_hits') - growth('near_cache_fetches')) / reads;
}
