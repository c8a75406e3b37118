/* A workload is one benchmark. It compares two sides: a subject, usually Warmfront, and a baseline, such as Redis. */
import { ampleMemoryBytes, type DataSet } from './data-sets.js';
import type { ServerSpec } from './server.js';
import type { Traffic } from './traffic.js';

/** One of the two things that a workload compares. Each gets a server of its own. */
export interface Side {
  readonly label: string;
  readonly server: ServerSpec;
  readonly data: DataSet;
  /** Each is sent once for every id, after the data. */
  readonly preparation?: readonly Traffic[];
  readonly traffic: Traffic;
}

export type Measure = 'requestsPerSecond' | 'requestsPerCpuSecond' | 'meanMs';

export interface Workload {
  readonly name: string;
  readonly description: string;
  /** Every `read` must hit, and a `resident read` must also need no function and no disk. */
  readonly access: 'read' | 'resident read' | 'write' | 'mixed';
  readonly subject: Side;
  readonly baseline: Side;
  /** The figure that is compared. By default `requestsPerSecond`. */
  readonly measure?: Measure;
  /** The least ratio of the subject's speed to the baseline's that the project aims for. */
  readonly target: number;
}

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
