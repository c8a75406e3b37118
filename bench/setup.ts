import { readFileSync } from 'node:fs';
import { availableParallelism, cpus, machine, release, totalmem, type } from 'node:os';
import { identify } from './generators/program.js';
import type { Options } from './options.js';
import { CONNECTIONS } from './traffic.js';
import type { Workload } from './sides.js';

/** What a reader needs to repeat a run. */
export interface Setup {
  readonly machine: string;
  readonly versions: readonly string[];
  readonly connections: number;
  readonly rounds: number;
  readonly seconds: number;
}

export function describeSetup({ rounds, seconds }: Options, workloads: readonly Workload[]): Setup {
  if (process.platform !== 'linux') throw new Error('needs Linux, to read CPU time and memory from /proc');
  const redis = identify('redis-server');
  if (redis === undefined) throw new Error('redis-server is not on PATH');
  const needsTwemproxy = workloads.some(({ baseline }) => baseline.server.program === 'twemproxy');
  const manifest = readFileSync(new URL('../package.json', import.meta.url), 'utf8');
  const { version } = JSON.parse(manifest) as { version: string };
  const processor = `${availableParallelism()} CPUs (${cpus()[0]?.model ?? 'unknown model'})`;
  return {
    machine: `${processor}, ${Math.round(totalmem() / 2 ** 30)} GB, ${type()} ${release()} ${machine()}`,
    versions: [
      `Warmfront ${version}`,
      `Node ${process.versions.node}`,
      redis,
      ...(needsTwemproxy ? [identifyTwemproxy()] : []),
    ],
    connections: CONNECTIONS,
    rounds,
    seconds,
  };
}

function identifyTwemproxy(): string {
  // In the order that `startNutcracker` tries them.
  const name = identify('/usr/sbin/nutcracker') ?? identify('nutcracker');
  if (name === undefined) throw new Error('nutcracker (twemproxy) is not on PATH');
  return name.replace(/^\S+/, 'twemproxy');
}
