import type { AdminHost } from '../admin-host.js';
import type { Totals } from './history.js';

/** Reads the server's running counters. The dashboard charts the differences between one reading and the next. */
export function totalsOf({ store, features, role, traffic, commandTimes, platform }: AdminHost): Totals {
  const { statistics, memory } = store.engine.tiers;
  const { functionReads } = features.totals;
  const { fetchedReads, forwardedReads } = role.poolReads;
  const indexBytes = features.semantics.indexes.bytes;
  return {
    at: platform.clock.epochMs(),
    commands: traffic.commands,
    reads: {
      // A record that is computed or fetched for a read is in memory when the read runs, so it also counted as a hit.
      memory: statistics.memoryHits - functionReads - fetchedReads,
      disk: statistics.diskHits,
      function: functionReads,
      pool: fetchedReads + forwardedReads,
      none: statistics.misses,
    },
    latencies: [...commandTimes.total().counts],
    usedBytes: memory.usedBytes + indexBytes,
    allocatedBytes: memory.allocatedBytes + indexBytes,
    rssBytes: process.memoryUsage.rss(),
  };
}
