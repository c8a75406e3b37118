/*
 * Some data is needed by every key of a table, such as the record of a window table's imported batch. If only one
 * backend had that data, losing the backend would affect all of those keys. So the proxies keep standby copies in a few
 * hashes on different backends. Each such hash is a standby.
 */
import { type Reply, Span } from '../base/index.js';
import type { Backend } from './backend/backend.js';
import type { Words } from './backend/words.js';
import { SLOT_COUNT, tagOfSlot } from './cluster/slots.js';
import { STANDBY_KEY } from './own-keys.js';
import type { Topology } from './topology.js';

const MAX_STANDBYS = 8;

/** In a cluster, the standbys are in fixed, evenly spaced slots, and move with their slots. */
export const STANDBY_SLOTS = Array.from(
  { length: MAX_STANDBYS },
  (_, index) => ((index + 0.5) * SLOT_COUNT) / MAX_STANDBYS,
);

export interface Standby {
  readonly key: string;
  /** Runs a command on the standby's backend. An error reply is thrown. */
  call(command: (backend: Backend) => Words): Promise<Reply>;
}

export function standbyKeyOf(slot: number): string {
  return `${STANDBY_KEY}{${tagOfSlot(slot)}}`;
}

/** All proxies with the same ring get the same standbys. A ring of one backend needs none. */
export function standbysOf(topology: Topology): Standby[] {
  if (topology.name === 'cluster') return STANDBY_SLOTS.map((slot) => inSlot(topology, slot));
  if (topology.backends.length === 1) return [];
  return topology.backends
    .slice(0, MAX_STANDBYS)
    .map((backend) => ({ key: STANDBY_KEY, call: (command) => backend.call(...command(backend)) }));
}

function inSlot(topology: Topology, slot: number): Standby {
  const key = standbyKeyOf(slot);
  return {
    key,
    async call(command): Promise<Reply> {
      const commands = ({ backend }: { backend: Backend }): Words[] => [command(backend)];
      const [reply] = await topology.exchange({ keys: [Span.of(key)], isWrite: true, protocol: 2, commands });
      return reply.orThrow();
    },
  };
}
