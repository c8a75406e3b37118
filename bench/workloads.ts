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
import { BACKENDS, type ServerSpec } from './server.js';
import type { Traffic } from './traffic.js';

/** One of the two things that a workload compares. Each gets a server of its own. */
export interface Side {
  readonly label: string;
  readonly server: ServerSpec;
  readonly data: DataSet;
  readonly traffic: Traffic;
}

export type Measure = 'requestsPerSecond' | 'requestsPerCpuSecond';

export interface Workload {
  readonly name: string;
  readonly description: string;
  readonly access: 'read' | 'write';
  readonly subject: Side;
  readonly baseline: Side;
  /** The rate that is compared. By default `requestsPerSecond`. */
  readonly measure?: Measure;
  /** The least ratio of the subject's rate to the baseline's that the project aims for. */
  readonly target: number;
}

function warmfront(data: DataSet, traffic: Traffic, maxmemoryBytes = ampleMemoryBytes(data)): Side {
  return { label: 'Warmfront', server: { program: 'warmfront', maxmemoryBytes }, data, traffic };
}

function redis(data: DataSet, traffic: Traffic, appendOnly = false): Side {
  return {
    label: appendOnly ? 'Redis, AOF' : 'Redis',
    server: { program: 'redis', appendOnly },
    data,
    traffic,
  };
}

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
  const zipf = { ...send(large, 'GET', KEY), zipfExponent: 0.99 };

  const hsetOn = (fieldCount: number): Side => {
    const hash = oneHash(fieldCount, 16);
    return { ...warmfront(hash, hash), label: `${formatNumber(fieldCount)} fields` };
  };

  return [
    {
      name: 'get',
      description: `GET ${overSmall}`,
      access: 'read',
      subject: warmfront(small, get),
      baseline: redis(small, get),
      target: 1,
    },
    {
      name: 'feature-get',
      description: `FEATURE.GET ${overSmall}, against Redis's GET`,
      access: 'read',
      subject: warmfront(small, send(small, 'FEATURE.GET', KEY)),
      baseline: redis(small, get),
      target: 1,
    },
    {
      name: 'get-unpipelined',
      description: `GET ${overSmall}`,
      access: 'read',
      subject: warmfront(small, { ...get, pipeline: 1 }),
      baseline: redis(small, { ...get, pipeline: 1 }),
      target: 0.9,
    },
    {
      name: 'set',
      description: `SET ${overSmall}, both with appendfsync everysec`,
      access: 'write',
      subject: warmfront(small, set),
      baseline: redis(small, set, true),
      target: 1,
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
      target: 1,
    },
    {
      name: 'zipf',
      description: `GET, Zipf 0.99 over ${formatNumber(keys)} keys of 1 KB; maxmemory is a tenth of that, Redis holds it all`,
      access: 'read',
      subject: warmfront(large, zipf, Math.floor(large.bytes / 10)),
      baseline: redis(large, zipf),
      target: 0.4,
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
      ...proxies(small, { ...get, zipfExponent: 0.99 }, true),
      target: 2,
    },
  ];
}
