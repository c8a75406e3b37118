import { ampleMemoryBytes, type DataSet } from './data-sets.js';
import type { Traffic } from './traffic.js';
import type { Side } from './workloads.js';

export function warmfront(data: DataSet, traffic: Traffic, maxmemoryBytes = ampleMemoryBytes(data)): Side {
  return { label: 'Warmfront', server: { program: 'warmfront', maxmemoryBytes }, data, traffic };
}

export function redis(data: DataSet, traffic: Traffic, appendOnly = false): Side {
  return {
    label: appendOnly ? 'Redis, AOF' : 'Redis',
    server: { program: 'redis', appendOnly },
    data,
    traffic,
  };
}
