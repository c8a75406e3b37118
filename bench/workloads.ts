import { CHAIN_DEVIATION, CHAIN_WRITE_SHARE } from '../src/tools/simulator/workloads/chain.js';
import { collectionWorkloads } from './collection-workloads.js';
import {
  ampleMemoryBytes,
  hashes,
  KEY,
  oneHash,
  PIPELINE,
  strings,
  valueOf,
  type DataSet,
} from './data-sets.js';
import { formatNumber } from './format.js';
import { BACKENDS } from './server.js';
import { redis, type Side, warmfront, type Workload } from './sides.js';
import { ID, type Traffic } from './traffic.js';
import { windowWorkloads } from './window-workloads.js';

const ZIPF = { zipfExponent: 0.99 };
/** With fewer, the chain's server would be given less than the least `maxmemory`. */
const LEAST_CHAINS = 2600;
export const CHAIN_VALUE_BYTES = 1024;

/** A proxy shares the machine with its backends, so its speed is judged by its own CPU time. */
function proxies(
  data: DataSet,
  traffic: Traffic,
  nearCache: boolean,
): Pick<Workload, 'subject' | 'baseline' | 'measure'> {
  return {
    subject: { label: 'Warmfront', server: { program: 'warmfront-proxy', nearCache }, data, traffic },
    baseline: { label: 'twemproxy', server: { program: 'twemproxy' }, data, traffic },
    measure: 'requestsPerCpuSecond',
  };
}

function send(data: DataSet, ...command: string[]): Traffic {
  return { command, ids: data.ids, pipeline: PIPELINE };
}

/** Both servers hold the same keys and values. The baseline has no module, so it pays nothing for tables. */
function derivedGet(keys: number): Workload {
  const [one, two, raw] = ['one', 'two', 'key'].map((table) => strings(keys, 100, `${table}:${ID}`));
  const traffic = send(raw, 'GET', KEY);
  const server = { program: 'warmfront', maxmemoryBytes: ampleMemoryBytes(one, two, raw) } as const;
  const tables = { module: 'two-inputs.mjs', costAware: true };
  return {
    name: 'derived-get',
    description: `GET over ${formatNumber(keys)} fresh derived records of 100 bytes with two inputs, against raw ones; no compute, no disk read`,
    access: 'resident read',
    subject: {
      label: 'derived',
      server: { ...server, tables },
      data: one,
      preparation: [two, traffic],
      traffic,
    },
    baseline: { label: 'raw', server, data: one, preparation: [two, raw], traffic },
    target: 0.7,
  };
}

/** While no input changes, a freshness check needs no look-up. A trickle of writes takes that away. */
function amidWrites(quiet: Workload): Workload {
  const written = (side: Side): Side => ({
    ...side,
    traffic: { ...side.traffic, updates: { command: side.data.command, share: 0.001 } },
  });
  return {
    ...quiet,
    name: `${quiet.name}-written`,
    description: `${quiet.name}, where one request in a thousand SETs an input`,
    access: 'mixed',
    subject: written(quiet.subject),
    baseline: written(quiet.baseline),
  };
}

export function chain(keys: number): Workload {
  const entities = Math.max(Math.ceil(keys / 50), LEAST_CHAINS);
  const data = strings(entities, CHAIN_VALUE_BYTES, `source:${ID}`);
  const read = { ...send(data, 'GET', `output:${ID}`), pipeline: 1 };
  const side = (costAware: boolean): Side => ({
    label: `cost-aware ${costAware ? 'yes' : 'no'}`,
    server: {
      program: 'warmfront',
      maxmemoryBytes: Math.floor((4 * data.bytes) / 10),
      tables: { module: 'chain.mjs', costAware },
    },
    data,
    preparation: [read],
    traffic: {
      ...read,
      skew: { gaussianDeviation: CHAIN_DEVIATION },
      updates: { command: data.command, share: CHAIN_WRITE_SHARE },
    },
  });
  return {
    name: 'chain',
    description: [
      `source, slow step, quick step and output, ${formatNumber(entities)} records of 1 KB each; maxmemory is a tenth of all four`,
      '  GET of the output, Gaussian with a deviation of a sixth of the keys; one request in ten SETs any source',
    ].join('\n'),
    access: 'mixed',
    subject: side(true),
    baseline: side(false),
    measure: 'meanMs',
    target: 1,
  };
}

export function defineWorkloads(keys: number): Workload[] {
  const small = strings(keys, 100);
  const overSmall = `over ${formatNumber(keys)} keys of 100 bytes`;
  const overPool = `${overSmall}, through a proxy over ${BACKENDS} Redis nodes`;
  const get = send(small, 'GET', KEY);
  const set = send(small, 'SET', KEY, valueOf(100));

  const fields = Array.from({ length: 50 }, (_, index) => `feature_${String(index).padStart(2, '0')}`);
  const entities = hashes(Math.ceil(keys / 10), fields, 16);
  // Spread evenly, because a packed hash finds its first fields soonest.
  const hmget = send(entities, 'HMGET', KEY, ...fields.filter((_, index) => index % 5 === 2));

  const large = strings(keys, 1024);
  const zipf = { ...send(large, 'GET', KEY), skew: ZIPF };
  const tiered = (directReads: boolean): Side => ({
    ...warmfront(large, zipf),
    server: { program: 'warmfront', maxmemoryBytes: Math.floor(large.bytes / 10), directReads },
  });

  const hsetOn = (fieldCount: number): Side => {
    const hash = oneHash(fieldCount, 16);
    return { ...warmfront(hash, hash), label: `${formatNumber(fieldCount)} fields` };
  };

  const monitored = (monitoring: 'scraped' | 'off'): Side => ({
    label: `monitoring ${monitoring}`,
    server: { program: 'warmfront', maxmemoryBytes: ampleMemoryBytes(small), monitoring },
    data: small,
    traffic: get,
  });

  return [
    {
      name: 'get',
      description: `GET ${overSmall}`,
      access: 'read',
      subject: warmfront(small, get),
      baseline: redis(small, get),
      target: 1.25,
    },
    {
      name: 'feature-get',
      description: `FEATURE.GET ${overSmall}, against Redis's GET`,
      access: 'read',
      subject: warmfront(small, send(small, 'FEATURE.GET', KEY)),
      baseline: redis(small, get),
      target: 1.25,
    },
    {
      name: 'get-unpipelined',
      description: `GET ${overSmall}`,
      access: 'read',
      subject: warmfront(small, { ...get, pipeline: 1 }),
      baseline: redis(small, { ...get, pipeline: 1 }),
      target: 1,
    },
    {
      name: 'set',
      description: `SET ${overSmall}, both with appendfsync everysec`,
      access: 'write',
      subject: warmfront(small, set),
      baseline: redis(small, set, true),
      target: 1.25,
    },
    {
      name: 'feature-set',
      description: `FEATURE.SET ${overSmall}, against Redis's SET, both with appendfsync everysec`,
      access: 'write',
      subject: warmfront(small, send(small, 'FEATURE.SET', KEY, valueOf(100))),
      baseline: redis(small, set, true),
      target: 1,
    },
    {
      name: 'hmget',
      description: `HMGET of 10 fields over ${formatNumber(entities.ids)} hashes of 50 fields of 16 bytes`,
      access: 'read',
      subject: warmfront(entities, hmget),
      baseline: redis(entities, hmget),
      target: 1.25,
    },
    {
      name: 'zipf',
      description: `GET, Zipf 0.99 over ${formatNumber(keys)} keys of 1 KB; maxmemory is a tenth of that, Redis holds it all`,
      access: 'read',
      subject: tiered(false),
      baseline: redis(large, zipf),
      target: 0.6,
    },
    {
      name: 'zipf-direct',
      description: "zipf, with direct-reads past the operating system's cache",
      access: 'read',
      subject: tiered(true),
      baseline: redis(large, zipf),
      target: 0.6,
    },
    {
      name: 'hset-large',
      description:
        'HSET of a random field of 16 bytes, Warmfront on a large hash against Warmfront on a small one',
      access: 'write',
      subject: hsetOn(100_000),
      baseline: hsetOn(10),
      target: 1 / 3,
    },
    {
      name: 'metrics',
      description: `GET ${overSmall}, timed and scraped each second, against no admin-port, latency-tracking or slow log`,
      access: 'read',
      subject: monitored('scraped'),
      baseline: monitored('off'),
      target: 0.97,
    },
    ...collectionWorkloads(),
    derivedGet(keys),
    amidWrites(derivedGet(keys)),
    chain(keys),
    ...windowWorkloads(),
    {
      name: 'pool-get',
      description: `GET ${overPool}; near cache off`,
      access: 'read',
      ...proxies(small, get, false),
      target: 1,
    },
    {
      name: 'pool-set',
      description: `SET ${overPool}; near cache off`,
      access: 'write',
      ...proxies(small, set, false),
      target: 1,
    },
    {
      name: 'pool-zipf',
      description: `GET, Zipf 0.99 ${overPool}; near cache on, default maxmemory`,
      access: 'read',
      ...proxies(small, { ...get, skew: ZIPF }, true),
      target: 2,
    },
  ];
}
