// Bugs to plant in the server, which show that the simulation can fail. Each replaces one method for a while.
import { JournalFollower } from '../../src/commands/replication/journal-follower.js';
import { Replica } from '../../src/commands/replication/replica.js';
import { historyIdAt } from '../../src/storage/journal/position.js';
import { Applier } from '../../src/storage/replication/applier.js';

interface Bug {
  readonly prototype: object;
  readonly method: string;
  /** Runs in place of the method, which it gets as `original`. */
  replacement(original, ...parameters): unknown;
}

export const BUGS: Record<string, Bug> = {
  // A replica applies the last entry of a group a little later than the others.
  'half-transaction': {
    prototype: Applier.prototype,
    method: 'applyBatch',
    async replacement(original, groups) {
      const entries = groups.flat();
      await original([entries.slice(0, -1)]);
      await this.engine.tiers.clock.sleep(20);
      await original([entries.slice(-1)]);
    },
  },
  // A primary compares only offsets, so a former primary keeps the writes that it alone had.
  'any-history': {
    prototype: Replica.prototype,
    method: 'catchUpFrom',
    replacement(original, _historyId, offset) {
      return original(historyIdAt(this.store.engine.tiers.journal.histories, offset), offset);
    },
  },
  // A primary counts a write as replicated as soon as it has asked the replicas about it.
  'hasty-wait': {
    prototype: Replica.prototype,
    method: 'tell',
    replacement(original, line) {
      const [word, offset] = line.split(' ');
      if (word === 'GETACK') this.acknowledgedOffset = Number(offset);
      original(line);
    },
  },
  // A replica copies whatever it finds at its primary's address.
  'trusting-replica': {
    prototype: JournalFollower.prototype,
    method: 'checkMayDiscardData',
    replacement: () => undefined,
  },
};

export async function withBug<Result>({ prototype, method, replacement }: Bug, work: () => Promise<Result>) {
  const original = prototype[method];
  if (typeof original !== 'function') throw new Error(`There is no method ${method} to plant a bug in`);
  prototype[method] = function (...parameters) {
    return replacement.call(this, original.bind(this), ...parameters);
  };
  return work().finally(() => (prototype[method] = original));
}
