/*
 * Decides what happens to the keys of a backend that leaves the ring, here called the leaver. Abandoning the keys
 * cannot be undone, so it needs evidence that they are gone or are served elsewhere. A backend that is busy, loading,
 * frozen or refusing the password gives no such evidence. Its keys wait for it to return, unless the operator abandons
 * them.
 */
import { type BackendSpec, formatAddress, ringName } from '../../base/config/backend-list.js';
import type { Backend } from '../backend/backend.js';
import { readInfo } from '../backend/info.js';
import { fallBackTo } from '../backend/replies.js';
import { CLOSED_BY_BACKEND } from '../backend/wire.js';
import { holdsKeys } from '../census.js';
import type { Layout } from './ring-state.js';

/**
 * What happens to a leaver's keys. `kept`: they are read on the leaver until they move. `replaced`: an heir, such as a
 * promoted replica, already serves them. `lost`: they are abandoned.
 */
export type Fate = 'kept' | 'replaced' | 'lost';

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
 * A leaver's heirs: the nodes of the new layout that have the leaver's name on the ring. If the old and new layouts
 * have one node each, the new node is the heir.
 */
export function replacementsOf(leaver: string, former: readonly Layout[], { nodes }: Layout): BackendSpec[] {
  return former.flatMap((old) => {
    const place = old.nodes.find((node) => formatAddress(node) === leaver);
    if (place === undefined) return [];
    const isOnlyBackend = old.nodes.length === 1 && nodes.length === 1;
    return nodes.filter((node) => isOnlyBackend || ringName(node) === ringName(place));
  });
}

/** `isNew` means that the leaver was added while this proxy ran. If such a leaver never answered, it holds no keys. */
export async function fateOf(
  leaver: Backend,
  heirs: readonly Backend[],
  { isNew }: { isNew: boolean },
): Promise<Fate> {
  const condition = await conditionOf(leaver);
  if (condition === 'primary') return 'kept';
  for (const heir of heirs)
    if (await hasTakenOver(heir, condition).catch(fallBackTo(false))) return 'replaced';
  if (isNew && !leaver.wasGreeted) return 'lost';
  return condition === 'gone' || condition === 'replica' ? 'lost' : 'kept';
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
 * An heir must be reachable and hold keys. If the leaver's condition is unknown, it may still be a working primary, so
 * the heir must also show that it was promoted from a replica.
 */
async function hasTakenOver(heir: Backend, leaver: Condition): Promise<boolean> {
  if (!(await heir.isReachable()) || !(await holdsKeys(heir))) return false;
  return leaver !== 'unknown' || Number((await readReplication(heir))?.get('second_repl_offset')) >= 0;
}

/**
 * `INFO replication`, or null if the backend does not answer. Opens its own link, because a lagging replica's shared link
 * is refused.
 */
async function readReplication(backend: Backend): Promise<Map<string, string> | null> {
  if (backend.breaker.reason !== null) return null;
  const link = backend.open(2);
  const replication = await readInfo(link, 'replication').catch(fallBackTo(null));
  link.close();
  return replication;
}
