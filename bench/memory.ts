import { ampleMemoryBytes, strings, type DataSet } from './data-sets.js';
import { sendEach } from './generators/builtin.js';
import { residentBytes } from './process-usage.js';
import { waitUntilQuiet } from './quiet.js';
import { withServer, type ServerSpec } from './server.js';

/** Growth for each record, beyond its key and value, with memory to spare. */
export interface Overhead {
  readonly usedMemoryBytes: number;
  readonly rssBytes: number;
}

/** The state after a bulk load of more than memory holds. */
export interface Overflow {
  readonly dataBytes: number;
  readonly maxmemoryBytes: number;
  readonly writesPerSecond: number;
  /** The memory in use, shared among the resident records, less their keys and values. */
  readonly residentOverheadBytes: number;
  /** The part of `maxmemory` that is kept free for records on their way to disk, and for compaction. */
  readonly keptFreeBytes: number;
  readonly bytesPerKeyOnDisk: number;
  readonly peakRssOverMaxmemoryBytes: number;
}

export interface MemoryReport {
  readonly keys: number;
  readonly warmfront: Overhead;
  readonly redis: Overhead;
  readonly smallValues: Overflow;
  readonly largeValues: Overflow;
}

export async function measureMemory(keys: number): Promise<MemoryReport> {
  const small = strings(keys, 100);
  return {
    keys,
    warmfront: await measureOverhead(
      { program: 'warmfront', maxmemoryBytes: ampleMemoryBytes(small) },
      small,
    ),
    redis: await measureOverhead({ program: 'redis', appendOnly: false }, small),
    smallValues: await measureOverflow(small, 2),
    largeValues: await measureOverflow(strings(keys, 1024), 10),
  };
}

function measureOverhead(spec: ServerSpec, data: DataSet): Promise<Overhead> {
  return withServer(spec, async (server) => {
    const before = await server.info();
    const rssBytesBefore = residentBytes(server.pid, 'VmRSS');
    await sendEach(server.port, data);
    await waitUntilQuiet([server]);
    const after = await server.info();
    if (spec.program === 'warmfront' && after.number('keys_in_memory') !== data.ids) {
      throw new Error(`only ${after.number('keys_in_memory')} of ${data.ids} keys stayed in memory`);
    }
    const overhead = (growthBytes: number): number => (growthBytes - data.bytes) / data.ids;
    return {
      usedMemoryBytes: overhead(after.growthSince(before, 'used_memory')),
      rssBytes: overhead(residentBytes(server.pid, 'VmRSS') - rssBytesBefore),
    };
  });
}

function measureOverflow(data: DataSet, timesMemory: number): Promise<Overflow> {
  const maxmemoryBytes = Math.floor(data.bytes / timesMemory);
  return withServer({ program: 'warmfront', maxmemoryBytes }, async (server) => {
    const { requestsPerSecond } = await sendEach(server.port, data);
    await waitUntilQuiet([server]);
    const info = await server.info();
    const indexBytes = info.number('disk_directory_bytes') + info.number('rocksdb_index_bytes');
    return {
      dataBytes: data.bytes,
      maxmemoryBytes,
      writesPerSecond: requestsPerSecond,
      residentOverheadBytes:
        info.number('used_memory') / info.number('keys_in_memory') - data.bytes / data.ids,
      keptFreeBytes: maxmemoryBytes - info.number('used_memory'),
      bytesPerKeyOnDisk: indexBytes / info.number('keys_on_disk'),
      peakRssOverMaxmemoryBytes: residentBytes(server.pid, 'VmHWM') - maxmemoryBytes,
    };
  });
}
