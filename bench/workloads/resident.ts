import {
  ampleMemoryBytes,
  featureHashes,
  KEY,
  oneHash,
  over,
  randomValue,
  READ_FEATURES,
  strings,
} from '../data-sets.js';
import { formatNumber } from '../format.js';
import { VALKEY, VALKEY_WITH_AOF } from '../servers/server.js';
import type { Sizes } from '../sizes.js';
import { type Group, resident, residentBeside, type Side } from './workload.js';

export function residentGroup({ keys }: Sizes): Group {
  const values = strings(keys, 100);
  const get = over(values, ['GET', KEY]);
  const hashes = featureHashes(Math.ceil(keys / 10));

  const hsetOn = (fields: number): Side => {
    const hash = oneHash(fields, 16);
    return { ...resident(hash, hash), label: `${formatNumber(fields)} fields` };
  };
  const monitored = (monitoring: 'scraped' | 'off'): Side => ({
    label: `monitoring ${monitoring}`,
    server: { program: 'warmfront', maxmemoryBytes: ampleMemoryBytes(values), monitoring },
    data: values,
    traffic: get,
  });

  return {
    name: 'resident',
    title: 'In memory',
    introduction:
      `Unless a row says otherwise, there are ${formatNumber(keys)} keys with values of 100 bytes, all in memory. ` +
      'For writes, both servers sync their log each second.',
    workloads: [
      {
        name: 'get',
        description: '`GET`',
        access: 'resident read',
        ...residentBeside(VALKEY, values, get),
        aim: 1,
      },
      {
        name: 'get-unpipelined',
        description: '`GET`, no pipeline',
        access: 'resident read',
        ...residentBeside(VALKEY, values, { ...get, pipeline: 1 }),
        aim: 1,
      },
      {
        name: 'feature-get',
        description: '`FEATURE.GET`, against `GET`',
        access: 'resident read',
        ...residentBeside(VALKEY, values, get),
        subject: resident(values, over(values, ['FEATURE.GET', KEY])),
      },
      {
        name: 'set',
        description: '`SET`',
        access: 'write',
        ...residentBeside(VALKEY_WITH_AOF, values, values),
        aim: 1,
      },
      {
        name: 'feature-set',
        description: '`FEATURE.SET`, against `SET`',
        access: 'write',
        ...residentBeside(VALKEY_WITH_AOF, values, values),
        subject: resident(values, over(values, ['FEATURE.SET', KEY, randomValue(100)])),
      },
      {
        name: 'hmget',
        description: `\`HMGET\` of 10 fields, ${formatNumber(hashes.ids)} hashes of 50 fields`,
        access: 'resident read',
        ...residentBeside(VALKEY, hashes, over(hashes, READ_FEATURES)),
      },
      {
        name: 'hset-large',
        description: '`HSET` of one field, a large hash against a small one',
        access: 'write',
        subject: hsetOn(100_000),
        baseline: hsetOn(10),
        aim: 1 / 3,
      },
      {
        name: 'metrics',
        description: '`GET`, timed and scraped each second, against neither',
        access: 'resident read',
        subject: monitored('scraped'),
        baseline: monitored('off'),
        aim: 0.97,
      },
    ],
  };
}
