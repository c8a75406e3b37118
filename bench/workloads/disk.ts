import { MB } from '../../src/base/config/number-types.js';
import {
  type DataSet,
  FEATURE_HASH_BYTES,
  featureHashes,
  KEY,
  over,
  READ_FEATURES,
  strings,
  ZIPF,
} from '../data-sets.js';
import { formatNumber } from '../format.js';
import { DROP_INTERVAL_MS } from '../servers/page-cache.js';
import { VALKEY } from '../servers/server.js';
import type { Sizes } from '../sizes.js';
import type { Traffic } from '../traffic.js';
import type { Group, Workload } from './workload.js';

const VALUE_BYTES = 1024;
/** From Kvrocks's sample settings. Warmfront takes as much by default only with a `maxmemory` of 1 GB or more. */
const KVROCKS_WRITE_BUFFER_BYTES = 64 * MB;
/** This makes the data about ten times memory. Kvrocks takes the size of its cache in whole MB. */
const KEYS_FOR_EACH_MB = 10_000;

export function diskGroup({ diskKeys, firstSeconds }: Sizes): Group {
  const memoryBytes = Math.round(diskKeys / KEYS_FOR_EACH_MB) * MB;
  const besideKvrocks = (
    data: DataSet,
    traffic: Traffic,
    settings: { directReads?: boolean; writeBufferBytes?: number } = {},
  ): Pick<Workload, 'subject' | 'baseline'> => ({
    subject: { server: { program: 'warmfront', maxmemoryBytes: memoryBytes, ...settings }, data, traffic },
    baseline: { server: { program: 'kvrocks', cacheBytes: memoryBytes }, data, traffic },
  });
  const values = strings(diskKeys, VALUE_BYTES);
  const uniform = over(values, ['GET', KEY]);
  const zipf = { ...uniform, skew: ZIPF };
  const hashes = featureHashes(Math.round((diskKeys * VALUE_BYTES) / FEATURE_HASH_BYTES));

  return {
    name: 'disk',
    title: 'On disk',
    introduction: [
      `Each server holds ${formatNumber(diskKeys)} values of 1 KB, loaded in the order of their ids. Warmfront has a ` +
        `\`maxmemory\` of ${memoryBytes / MB} MB, and Kvrocks a block cache of that size. "Other memory" is the peak RSS ` +
        `less those ${memoryBytes / MB} MB. Both log each write before they reply. Warmfront syncs its log each second, ` +
        'and Kvrocks leaves that to the operating system.',
      'With Zipf 0.99, a few keys get most of the reads. Feast is a feature store, and its pattern reads 10 of the 50 ' +
        `fields of a hash, among ${formatNumber(hashes.ids)} hashes.`,
      "Before each round of reads, RocksDB's files are put into the operating system's cache, so a read from disk " +
        'seldom reaches the SSD. One row ' +
        'bypasses that cache. There Warmfront has `direct-reads yes`. Kvrocks has no such setting, so the RocksDB ' +
        `files of both servers are also dropped from the cache every ${DROP_INTERVAL_MS} ms.`,
    ].join('\n\n'),
    extraColumns: ['hits', 'ssdReads', 'ssdWrites', 'memory'],
    workloads: [
      {
        name: 'disk-zipf',
        description: '`GET`, Zipf 0.99',
        access: 'read',
        pageCache: 'filled',
        ...besideKvrocks(values, zipf),
        aim: 2,
        p99Aim: 1,
      },
      {
        name: 'disk-zipf-first',
        description: `\`GET\`, Zipf 0.99, the first ${firstSeconds} s after a load`,
        access: 'read',
        pageCache: 'filled',
        phase: 'after load',
        ...besideKvrocks(values, zipf),
      },
      {
        name: 'disk-uniform',
        description: '`GET`, uniform',
        access: 'read',
        pageCache: 'filled',
        ...besideKvrocks(values, uniform),
        aim: 1,
        p99Aim: 1,
      },
      {
        name: 'disk-direct',
        description: "`GET`, uniform, bypassing the operating system's cache",
        access: 'read',
        pageCache: 'dropped',
        ...besideKvrocks(values, uniform, { directReads: true }),
      },
      {
        name: 'disk-load',
        description: '`SET`, the first load',
        access: 'write',
        phase: 'load',
        ...besideKvrocks(values, values),
        aim: 1,
        p99Aim: 1,
      },
      {
        name: 'disk-overwrite',
        description: '`SET`, uniform overwrites',
        access: 'write',
        ...besideKvrocks(values, values),
        aim: 1,
        p99Aim: 1,
      },
      {
        name: 'disk-overwrite-buffer',
        description: "`SET`, uniform overwrites, with a `write-buffer-size` as large as Kvrocks's",
        access: 'write',
        ...besideKvrocks(values, values, { writeBufferBytes: KVROCKS_WRITE_BUFFER_BYTES }),
      },
      {
        name: 'disk-feast',
        description: "`HMGET`, Feast's pattern, Zipf 0.99",
        access: 'read',
        pageCache: 'filled',
        ...besideKvrocks(hashes, { ...over(hashes, READ_FEATURES), skew: ZIPF }),
        aim: 2,
      },
      {
        name: 'disk-zipf-ram',
        description: '`GET`, Zipf 0.99, against all the data in RAM',
        access: 'read',
        pageCache: 'filled',
        subject: besideKvrocks(values, zipf).subject,
        baseline: { server: VALKEY, data: values, traffic: zipf },
      },
    ],
  };
}
