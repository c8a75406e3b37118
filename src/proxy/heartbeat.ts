/*
 * A "feed" is the connection on which one backend reports changed keys, by `CLIENT TRACKING`. Its regular heartbeat
 * proves that the connection works, and that the backend still receives the writes to its keys.
 */
import type { Reply } from '../base/index.js';
import { mapOf } from './backend/replies.js';
import type { Words } from './backend/words.js';

/**
 * Whether writes to a backend's keys still go to that backend. If ownership is `lost`, the writes go elsewhere, so the
 * backend's silence about changes proves nothing. `changed` means that it owns different keys than at the last
 * heartbeat.
 */
export type Ownership = 'unchanged' | 'changed' | 'lost';

/** The commands that a feed sends with each `PING`, and how to interpret their replies. */
export interface Heartbeat {
  readonly commands: readonly Words[];
  ownershipFrom(replies: readonly Reply[]): Ownership;
}

/** The heartbeat for a ring, where a backend owns its keys unless it has become a replica. */
export const ROLE_HEARTBEAT: Heartbeat = {
  commands: [['HELLO', 3]],
  ownershipFrom: ([hello]) => (saysReplica(hello) ? 'lost' : 'unchanged'),
};

/** Reads the role from a reply to `HELLO`. Every user may send `HELLO`, unlike `ROLE` and `INFO`. */
export function saysReplica(hello: Reply): boolean {
  return !hello.isError && (mapOf(hello).get('role')?.text() ?? 'master') !== 'master';
}
