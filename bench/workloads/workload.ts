/* A workload is one benchmark. It compares two sides: a subject, usually Warmfront, and a baseline, such as Valkey. */
import { ampleMemoryBytes, type DataSet } from '../data-sets.js';
import type { ServerSpec } from '../servers/server.js';
import type { Traffic } from '../traffic.js';

/** One of the two things that a workload compares. Each gets a server of its own. */
export interface Side {
  /** By default the server's name. */
  readonly label?: string;
  readonly server: ServerSpec;
  readonly data: DataSet;
  /** Each is sent once for every id, after the data. */
  readonly preparation?: readonly Traffic[];
  readonly traffic: Traffic;
  /** A window table whose cache's hit ratio is reported. */
  readonly cachedTable?: string;
}

export type Measure = 'requestsPerCpuSecond' | 'meanMs';

export interface Workload {
  readonly name: string;
  /** A few words of Markdown, for a cell of a table. */
  readonly description: string;
  /** Every `read` must hit, and a `resident read` must also need no function and no disk. */
  readonly access: 'read' | 'resident read' | 'write' | 'mixed';
  readonly subject: Side;
  readonly baseline: Side;
  /**
   * By default each server is loaded and warmed up once, for all rounds. With a phase, each round has a new server, and
   * measures either the load itself or the traffic that follows it at once.
   */
  readonly phase?: 'load' | 'after load';
  /** In place of `--warm-up`. */
  readonly warmUpSeconds?: number;
  /** Whether the servers' files are put into the operating system's cache before each round, or kept out of it. */
  readonly pageCache?: 'filled' | 'dropped';
  /** The figure that is compared. By default `requestsPerCpuSecond`. */
  readonly measure?: Measure;
  /** The least ratio of the subject's speed to the baseline's that the project aims for. */
  readonly aim?: number;
  /** The greatest ratio of the subject's p99 to the baseline's that the project aims for. */
  readonly p99Aim?: number;
}

export type ExtraColumn = 'mean' | 'cpu' | 'hits' | 'cacheHits' | 'ssdReads' | 'ssdWrites' | 'memory';

/** Workloads that are reported in one table. */
export interface Group {
  readonly name: string;
  readonly title: string;
  /** The text above the table. */
  readonly introduction: string;
  readonly extraColumns?: readonly ExtraColumn[];
  readonly workloads: readonly Workload[];
}

/** A Warmfront with memory for all the data. */
export function resident(data: DataSet, traffic: Traffic): Side {
  return { server: { program: 'warmfront', maxmemoryBytes: ampleMemoryBytes(data) }, data, traffic };
}

/** The same data and traffic for a Warmfront with memory for all of it, and for a peer. */
export function residentBeside(
  peer: ServerSpec,
  data: DataSet,
  traffic: Traffic,
): Pick<Workload, 'subject' | 'baseline'> {
  return { subject: resident(data, traffic), baseline: { server: peer, data, traffic } };
}
