/* `MEMORY STATS` and `MEMORY MALLOC-STATS`. */
import { getHeapSpaceStatistics } from 'node:v8';
import type { ReplyWriter } from '../../base/index.js';
import type { Host } from '../host.js';
import { clientBuffersOf, memoryUseOf } from './memory-use.js';

type StatsHost = Pick<Host, 'store' | 'features' | 'sessions' | 'replication'>;

/**
 * Redis's fields, with the store's pages as the allocator. So `total.allocated` is `used_memory`, and lacks the
 * buffers, the heap and the indexes that lie outside `maxmemory`. Those have fields of their own.
 */
export function replyMemoryStats(reply: ReplyWriter, host: StatsHost): void {
  const { memory, disk, journal, databases, idleTimes } = host.store.engine.tiers;
  const keysInMemory = databases.total('keysInMemory');
  const { usedBytes, peakBytes, allocatedBytes, holeBytes, fragmentationRatio } = memoryUseOf(host);
  const { inputBytes, outputBytes } = clientBuffersOf(host);
  const { rss, heapUsed } = process.memoryUsage();
  const replicaBytes = [...host.replication.replicas.all.keys()].reduce(
    (sum, { connection }) => sum + connection.bufferedInputBytes + connection.bufferedOutputBytes,
    0,
  );
  const recordBytes = memory.arena.usedBytes;
  const integers = {
    'peak.allocated': peakBytes,
    'total.allocated': usedBytes,
    'startup.allocated': 0,
    // The backlog is on disk.
    'replication.backlog': 0,
    'clients.slaves': replicaBytes,
    'clients.normal': inputBytes + outputBytes - replicaBytes,
    'cluster.links': 0,
    'aof.buffer': journal.bufferedBytes,
    'overhead.total': usedBytes - recordBytes,
    'keys.count': databases.total('keys'),
    'keys.in-memory': keysInMemory,
    'keys.bytes-per-key': keysInMemory === 0 ? 0 : usedBytes / keysInMemory,
    'dataset.bytes': recordBytes,
    'allocator.allocated': usedBytes,
    'allocator.active': allocatedBytes,
    'allocator.resident': allocatedBytes,
    'allocator-fragmentation.bytes': allocatedBytes - usedBytes,
    'rss-overhead.bytes': rss - allocatedBytes,
    'fragmentation.bytes': holeBytes,
    'index.bytes': memory.index.bytes,
    'eviction.bytes': memory.evictor.bytes,
    'disk-index.bytes': disk.directory.hashes.bytes + disk.rocksIndexBytes,
    'idle-times.bytes': idleTimes.reads.bytes,
    'js-heap.bytes': heapUsed,
  };
  const ratios = {
    'dataset.percentage': 100 * ratioOf(recordBytes, usedBytes),
    'peak.percentage': 100 * ratioOf(usedBytes, peakBytes),
    'allocator-fragmentation.ratio': ratioOf(allocatedBytes, usedBytes),
    'rss-overhead.ratio': ratioOf(rss, allocatedBytes),
    fragmentation: fragmentationRatio,
  };
  reply.map(Object.keys(integers).length + Object.keys(ratios).length);
  for (const [name, value] of Object.entries(integers)) {
    reply.text(name);
    reply.integer(Math.round(value));
  }
  for (const [name, value] of Object.entries(ratios)) {
    reply.text(name);
    reply.double(value);
  }
}

/** A line for each allocator: the store's own, and each space of the JavaScript heap. */
export function allocatorReport({ store }: Pick<Host, 'store'>): string {
  const { arena } = store.engine.tiers.memory;
  const line = (name: string, usedBytes: number, sizeBytes: number): string =>
    `${name}: ${usedBytes} of ${sizeBytes} bytes in use\n`;
  const spaces = getHeapSpaceStatistics().map((space) =>
    line(`V8 ${space.space_name}`, space.space_used_size, space.space_size),
  );
  return [line('Pages of records', arena.usedBytes, arena.pages.bytes), ...spaces].join('');
}

function ratioOf(part: number, whole: number): number {
  return whole === 0 ? 0 : part / whole;
}
