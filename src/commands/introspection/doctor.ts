/* The checks of `MEMORY DOCTOR`. */
import { totalmem } from 'node:os';
import { getHeapStatistics } from 'node:v8';
import { MB } from '../../base/index.js';
import { diskIndexChargeOf } from '../../storage/index.js';
import type { Host } from '../host.js';
import { clientBuffersOf, humanBytes, memoryUseOf } from './memory-use.js';

/** The memory that Node and RocksDB may use on top of `maxmemory`. */
const OVERHEAD_BYTES = 250 * MB;
const HIGH_FRAGMENTATION = 1.5;
const LEAST_HOLE_BYTES = 8 * MB;
const HIGH_DISK_SHARE = 0.2;
const LEAST_HITS = 1000;
const HIGH_BUFFER_BYTES = 32 * MB;
const HIGH_HEAP_SHARE = 0.75;

type DoctorHost = Pick<Host, 'config' | 'store' | 'features' | 'sessions'>;

/** Returns what is wrong and what to do about it, or null if the check passes. */
type Check = (host: DoctorHost) => string | null;

const fitsMachine: Check = ({ config: { values } }) => {
  const availableBytes = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  if (values.maxmemory + OVERHEAD_BYTES <= availableBytes) return null;
  return (
    `Too little RAM: maxmemory and up to ${humanBytes(OVERHEAD_BYTES)} beside it do not fit in the ` +
    `${humanBytes(availableBytes)} of this machine or container. Lower maxmemory; what does not fit moves to disk.`
  );
};

const holdsWorkingSet: Check = ({ store }) => {
  const { memoryHits, diskHits } = store.engine.tiers.statistics;
  const share = diskHits / (memoryHits + diskHits);
  if (memoryHits + diskHits < LEAST_HITS || share < HIGH_DISK_SHARE) return null;
  return (
    `Reads from disk: ${Math.round(share * 100)}% of the hits since the start or CONFIG RESETSTAT came from disk. ` +
    'That is usual just after a start. If it lasts, raise maxmemory; FEATURE.STATS shows which tables it concerns.'
  );
};

const isCompact: Check = (host) => {
  const { holeBytes, fragmentationRatio } = memoryUseOf(host);
  if (fragmentationRatio < HIGH_FRAGMENTATION || holeBytes < LEAST_HOLE_BYTES) return null;
  return (
    `High fragmentation: ${humanBytes(holeBytes)} lies in holes between records, as after many ` +
    'deletions. New records fill them, and pages are compacted at maxmemory. MEMORY PURGE compacts them now.'
  );
};

const keepsItsBudget: Check = ({ store, config }) => {
  const { disk } = store.engine.tiers;
  const indexBytes = diskIndexChargeOf(
    config.values.maxmemory,
    disk.directory.hashes.bytes + disk.rocksIndexBytes,
  );
  if (indexBytes < config.values.maxmemory / 4) return null;
  return (
    `Many keys on disk: their indexes take ${humanBytes(indexBytes)} of maxmemory away from records. ` +
    'Raise maxmemory, or give old keys a lifetime.'
  );
};

const keepsUpWithWrites: Check = ({ store: { engine } }) =>
  engine.writeBack.isBehind
    ? `The disk is behind: ${humanBytes(engine.writeBack.backlogBytes)} of records wait to be written, and clients' ` +
      'writes wait for them. That is usual in a bulk load.'
    : null;

const hasSmallBuffers: Check = (host) => {
  const { inputBytes, outputBytes } = clientBuffersOf(host);
  if (inputBytes + outputBytes < HIGH_BUFFER_BYTES) return null;
  return (
    `Big client buffers: ${humanBytes(inputBytes)} of requests and ${humanBytes(outputBytes)} of replies are held ` +
    'outside maxmemory. CLIENT LIST shows who sends large requests or does not read.'
  );
};

const hasRoomOnHeap: Check = () => {
  const { used_heap_size: usedBytes, heap_size_limit: limitBytes } = getHeapStatistics();
  if (usedBytes < limitBytes * HIGH_HEAP_SHARE) return null;
  return (
    `A full JavaScript heap: ${humanBytes(usedBytes)} of ${humanBytes(limitBytes)}, and at the limit the process ` +
    "ends. It holds no records, but the tables module's own data, and tracked and watched keys."
  );
};

const hasUsualOverhead: Check = (host) => {
  const extraBytes =
    process.memoryUsage.rss() - Math.max(memoryUseOf(host).allocatedBytes, host.config.values.maxmemory);
  if (extraBytes <= OVERHEAD_BYTES) return null;
  return (
    `A large process: it takes ${humanBytes(extraBytes)} beside maxmemory. Large requests and replies do that for a ` +
    'while, as does lowering maxmemory. If it lasts, look at what the tables module keeps.'
  );
};

const CHECKS = [
  fitsMachine,
  holdsWorkingSet,
  isCompact,
  keepsItsBudget,
  keepsUpWithWrites,
  hasSmallBuffers,
  hasRoomOnHeap,
  hasUsualOverhead,
];

/** The text of `MEMORY DOCTOR`. */
export function diagnosisOf(host: DoctorHost): string {
  const findings = CHECKS.flatMap((check) => check(host) ?? []).map((finding) => ` * ${finding}\n`);
  const used = `${humanBytes(memoryUseOf(host).usedBytes)} of ${humanBytes(host.config.values.maxmemory)}`;
  const verdict = findings.length === 0 ? 'No problems found.' : 'Findings:';
  return [`Records and their indexes use ${used} maxmemory. ${verdict}\n`, ...findings].join('\n');
}
