/* A few hashes on different backends, for what every key of a table depends on and no one backend may hold alone. */
import { Span } from '../bytes/span.js';
import type { Reply } from '../resp/reply.js';
import type { Backend } from './backend/backend.js';
import type { Words } from './backend/words.js';
import { SLOT_COUNT, tagOfSlot } from './cluster/slots.js';
import { STANDBY_KEY } from './own-keys.js';
import type { Topology } from './topology.js';

const MAX_STANDBYS = 8;

/** In a cluster they lie in fixed slots, evenly spaced, and move with those. */
export const STANDBY_SLOTS = Array.from(
  { length: MAX_STANDBYS },
  (_, index) => ((index + 0.5) * SLOT_COUNT) / MAX_STANDBYS,
);

export interface Standby {
  readonly key: string;
  /** Throws an error reply. */
  call(command: (backend: Backend) => Words): Promise<Reply>;
}

export function standbyKeyOf(slot: number): string {
  return `${STANDBY_KEY}{${tagOfSlot(slot)}}`;
}

/** The same for all proxies that have the same `placement`. A lone backend needs none. */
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
