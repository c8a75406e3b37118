import { ampleMemoryBytes, strings, type DataSet } from '../data-sets.js';
import { formatMegabytes, formatNumber } from '../format.js';
import { sendEach } from '../generators/builtin.js';
import { markdownSection, markdownTable, type Row } from '../markdown.js';
import { type Context, defineSection } from '../section.js';
import { residentBytes } from '../servers/process-usage.js';
import { waitUntilQuiet } from '../servers/quiet.js';
import { labelOf, type ServerSpec, VALKEY, withServer } from '../servers/server.js';

/** Growth for each record, beyond its key and value, with memory to spare. */
interface Overhead {
  readonly label: string;
  readonly usedMemoryBytes: number;
  readonly rssBytes: number;
}

/** The state after a bulk load of more than memory holds. */
interface Overflow {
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

interface MemoryReport {
  readonly keys: number;
  readonly overheads: readonly Overhead[];
  readonly smallValues: Overflow;
  readonly largeValues: Overflow;
}

export const MEMORY = defineSection('memory', ['valkey'], measure, report);

async function measure({ sizes: { keys } }: Context): Promise<MemoryReport> {
  const small = strings(keys, 100);
  return {
    keys,
    overheads: [
      await measureOverhead({ program: 'warmfront', maxmemoryBytes: ampleMemoryBytes(small) }, small),
      await measureOverhead(VALKEY, small),
    ],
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
      label: labelOf(spec),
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

function report({ keys, overheads, smallValues, largeValues }: MemoryReport): string {
  const overflow = (label: string, cell: (figures: Overflow) => string): Row => [
    label,
    cell(smallValues),
    cell(largeValues),
  ];
  return markdownSection(
    'Memory',
    `The bytes that a record takes beyond its key and value, with ${formatNumber(keys)} keys of 100 bytes in memory:`,
    markdownTable([
      ['Server', 'By `used_memory`', 'By RSS'],
      ...overheads.map((each) => [
        each.label,
        formatNumber(each.usedMemoryBytes, 1),
        formatNumber(each.rssBytes, 1),
      ]),
    ]),
    `Warmfront after a bulk load of ${formatNumber(keys)} keys that overflows memory:`,
    markdownTable([
      ['Size of each value', '100 bytes', '1 KB'],
      overflow('Keys and values', (load) => formatMegabytes(load.dataBytes)),
      overflow('`maxmemory`', (load) => formatMegabytes(load.maxmemoryBytes)),
      overflow('Writes a second', (load) => formatNumber(load.writesPerSecond)),
      overflow('Overhead of a record in memory, bytes', (load) =>
        formatNumber(load.residentOverheadBytes, 1),
      ),
      overflow('The part of `maxmemory` that is kept free', (load) => formatMegabytes(load.keptFreeBytes)),
      overflow('Memory for a key on disk, bytes', (load) => formatNumber(load.bytesPerKeyOnDisk, 1)),
      overflow('Peak RSS over `maxmemory`', (load) => formatMegabytes(load.peakRssOverMaxmemoryBytes)),
    ]),
  );
}
