/*
 * Decides what happens to the keys of a backend that is removed from the ring. Abandoning the keys cannot be undone, so
 * it needs evidence that they are gone or are served elsewhere. A backend that is busy, loading, frozen or refusing the
 * password gives no such evidence. Its keys wait for it to return, unless the operator abandons them.
 */
import { ringName } from '../../base/index.js';
import type { Backend } from '../backend/backend.js';
import { nameOf } from '../backend/backends.js';
import { readInfo } from '../backend/info.js';
import { fallBackTo } from '../backend/replies.js';
import { CLOSED_BY_BACKEND } from '../backend/wire.js';
import { holdsKeys } from '../pool-keys.js';
import type { Layout, RingNode } from './ring-state.js';

/**
 * What happens to a removed backend's keys:
 *
 * - `to move`: they are read on that backend until a rebalance moves them.
 * - `replaced`: a new backend, such as a promoted replica, already serves them.
 * - `none`: it has no keys, because it never answered.
 * - `lost`: they are abandoned.
 */
export type Fate = 'to move' | 'replaced' | 'none' | 'lost';

/** A `replica` is connected to its primary, and a `cut-off replica` has lost that connection. */
type Condition = 'primary' | 'replica' | 'cut-off replica' | 'gone' | 'unknown';

/** Connection errors that mean no server is at the address. A port forwarder accepts the connection, then closes it. */
const SIGNS_OF_NO_SERVER = [
  'ECONNREFUSED',
  'ENOENT',
  'ENOTFOUND',
  'EHOSTUNREACH',
  'ECONNRESET',
  'EPIPE',
  CLOSED_BY_BACKEND,
];

/**
 * The nodes of the new layout that take a removed backend's place, because they have its name on the ring. If the old
 * and new layouts have one node each, the new node takes the place whatever its name.
 */
export function replacementsOf(removed: string, former: readonly Layout[], { nodes }: Layout): RingNode[] {
  return former.flatMap((old) => {
    const place = old.nodes.find((node) => nameOf(node) === removed);
    if (place === undefined) return [];
    const isOnlyBackend = old.nodes.length === 1 && nodes.length === 1;
    return nodes.filter((node) => isOnlyBackend || ringName(node) === ringName(place));
  });
}

/** `isNew` means that the backend was added while this proxy ran. If it then never answered, it holds no keys. */
export async function fateOf(
  removed: Backend,
  replacements: readonly Backend[],
  { isNew }: { isNew: boolean },
): Promise<Fate> {
  const condition = await conditionOf(removed);
  if (condition === 'primary') return 'to move';
  for (const replacement of replacements)
    if (await hasTakenOver(replacement, condition).catch(fallBackTo(false))) return 'replaced';
  if (isNew && !removed.hasEverConnected) return 'none';
  // A failover may be about to bring the keys back.
  if (removed.sentinelReport !== null) return 'to move';
  return condition === 'gone' || condition === 'replica' ? 'lost' : 'to move';
}

async function conditionOf(backend: Backend): Promise<Condition> {
  if (!(await backend.isReachable())) {
    const reason = backend.breaker.reason ?? '';
    if (reason.startsWith('MASTERDOWN')) return 'cut-off replica';
    return SIGNS_OF_NO_SERVER.includes(reason) ? 'gone' : 'unknown';
  }
  const replication = await readReplication(backend);
  if (replication?.get('role') !== 'slave') return 'primary';
  return replication.get('master_link_status') === 'up' ? 'replica' : 'cut-off replica';
}

/**
 * A replacement must be reachable and hold keys. If the removed backend's condition is unknown, that backend may still
 * be a working primary. The replacement must then also show that it was promoted from a replica.
 */
async function hasTakenOver(replacement: Backend, removedCondition: Condition): Promise<boolean> {
  if (!(await replacement.isReachable()) || !(await holdsKeys(replacement))) return false;
  return (
    removedCondition !== 'unknown' ||
    Number((await readReplication(replacement))?.get('second_repl_offset')) >= 0
  );
}

/**
 * `INFO replication`, or null if the backend does not answer. Opens its own link, because `Backend.link` throws
 * for a stale replica.
 */
async function readReplication(backend: Backend): Promise<Map<string, string> | null> {
  if (backend.breaker.reason !== null) return null;
  const link = backend.open(2);
  const replication = await readInfo(link, 'replication').catch(fallBackTo(null));
  link.close();
  return replication;
}
