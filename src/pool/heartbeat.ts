import { pairsOf, type Reply } from '../resp/reply.js';
import type { Words } from './backend/words.js';

/**
 * Whether the writes to a backend's keys still go to that backend. If they go elsewhere, it has no changes to report,
 * and its silence proves nothing. With `changed`, it is in charge of other keys than at the last heartbeat.
 */
export type Ownership = 'kept' | 'changed' | 'lost';

/** What one feed asks its backend at each heartbeat, beside `PING`. */
export interface Heartbeat {
  readonly commands: readonly Words[];
  judge(replies: readonly Reply[]): Ownership;
}

/** A backend of a ring is in charge of its keys unless it is a replica. */
export const ROLE_HEARTBEAT: Heartbeat = {
  commands: [['HELLO', 3]],
  judge: ([hello]) => (saysReplica(hello) ? 'lost' : 'kept'),
};

/** Reads a reply to `HELLO`, which every user may send, unlike `ROLE` and `INFO`. */
export function saysReplica(hello: Reply): boolean {
  if (hello.isError) return false;
  return pairsOf(hello.items()).some(([name, value]) => name.text() === 'role' && value.text() !== 'master');
}
