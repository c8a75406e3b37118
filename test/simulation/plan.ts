import type { Random } from '../support/random.js';
import type { Settings } from './machine.js';

export const MB = 2 ** 20;

/** What a seed's run is like. Runs differ in kind, because a feature that is always on would hide some faults. */
export interface Plan {
  /** The first is the first primary. */
  readonly servers: readonly Settings[];
  readonly ballastBytes: number;
  readonly hasScripts: boolean;
  /** The share of the model's writes that flush a database, or all of them. */
  readonly flushChance: number;
  readonly episodes: number;
}

export function choosePlan(random: Random): Plan {
  const shared = {
    'repl-backlog-size': random.pick([1, 1, 4]) * MB,
    'repl-copy-backlog-size': random.pick([2, 64]) * MB,
    'repl-backlog-ttl': random.pick([1, 3600, 3600, 3600]),
    'repl-timeout': random.pick([2, 3]),
    'shutdown-timeout': 1,
    'stream-node-max-entries': 4,
  };
  const servers = Array.from({ length: random.pick([2, 3, 3]) }, (_, index) => ({
    ...shared,
    maxmemory: index === 0 ? random.pick([1.25, 1.5]) * MB : MB,
    appendfsync: random.pick(['everysec', 'everysec', 'always', 'no']),
    eviction: random.pick(['auto', 'lru', 'mru', 'random', 's3fifo']),
    'checkpoint-size': random.pick([1 / 16, 1 / 2, 2]) * MB,
  }));
  return {
    servers,
    ballastBytes: random.pick([3, 3, 3, 4, 4, 6, 12]) * MB,
    hasScripts: random.chance(0.3),
    flushChance: random.pick([0, 0.005, 0.03]),
    episodes: random.integer(2, 3),
  };
}
