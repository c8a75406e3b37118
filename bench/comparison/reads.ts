import type { Info } from '../info.js';
import { hasTables, type Server } from '../servers/server.js';
import { sum } from '../statistics.js';
import type { Side } from '../workloads/workload.js';

/** The counters of a server and of its backends, at one moment. */
export interface Snapshot {
  readonly front: Info;
  readonly backends: readonly Info[];
}

/** A cache that answers only some of a side's reads: memory in front of the disk, or a proxy's own copies. */
export type Cache = 'memory' | 'near cache';

export async function takeSnapshot(server: Server): Promise<Snapshot> {
  return {
    front: await server.info(),
    backends: await Promise.all(server.backends.map((backend) => backend.info())),
  };
}

export function cacheOf({ server, data }: Side): Cache | undefined {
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

/** The share of the reads between two snapshots that needed neither the disk nor a request to a backend. */
export function hitRatio(cache: Cache, before: Snapshot, after: Snapshot, reads: number): number {
  const growth = (name: string): number => after.front.growthSince(before.front, name);
  if (cache === 'memory') return growth('memory_hits') / (growth('memory_hits') + growth('disk_hits'));
  // The near cache also counts as a hit the read that made it fetch.
  return (growth('keyspace_hits') - growth('near_cache_fetches')) / reads;
}
