/*
 * What becomes of the keys of a backend that leaves the ring. Abandoning them cannot be undone, so it needs evidence
 * that they are gone or are served elsewhere. A backend that is busy, loading, frozen or refusing the password gives no
 * such evidence: its keys wait for it, until the operator abandons them.
 */
import { type BackendSpec, formatAddress, ringName } from '../../config/backend-list.js';
import type { Backend } from '../backend/backend.js';
import { CLOSED_BY_BACKEND } from '../backend/wire.js';
import { holdsKeys } from '../census.js';
import type { Layout } from './ring-state.js';

/** `kept` keys are read on the leaver until they move. A `replaced` leaver has an heir that serves its keys. */
export type Fate = 'kept' | 'replaced' | 'lost';

/** A `replica` follows its primary, and a `cut-off replica` has lost its link to it. */
type Condition = 'primary' | 'replica' | 'cut-off replica' | 'gone' | 'unknown';

/** How a connection fails when no server is at the address. A port forwarder accepts it and then closes it. */
const SIGNS_OF_NO_SERVER = [
  'ECONNREFUSED',
  'ENOENT',
  'ENOTFOUND',
  'EHOSTUNREACH',
  'ECONNRESET',
  'EPIPE',
  CLOSED_BY_BACKEND,
];

/** The nodes of the new layout that take a leaver's place: by its name on the ring, or as the only backend. */
export function heirsOf(leaver: string, former: readonly Layout[], { nodes }: Layout): BackendSpec[] {
  return former.flatMap((old) => {
    const place = old.nodes.find((node) => formatAddress(node) === leaver);
    if (place === undefined) return [];
    const isOnlyBackend = old.nodes.length === 1 && nodes.length === 1;
    return nodes.filter((node) => isOnlyBackend || ringName(node) === ringName(place));
  });
}

/** `isNew` says that the leaver was added while this proxy ran. If it has never answered, it was never given a key. */
export async function fateOf(
  leaver: Backend,
  heirs: readonly Backend[],
  { isNew }: { isNew: boolean },
): Promise<Fate> {
  const condition = await conditionOf(leaver);
  if (condition === 'primary') return 'kept';
  for (const heir of heirs) if (await hasTakenOver(heir, condition).catch(() => false)) return 'replaced';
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
  if (!/^role:slave/m.test(replication)) return 'primary';
  return /^master_link_status:up/m.test(replication) ? 'replica' : 'cut-off replica';
}

/** While the leaver may still be a working primary, only an heir that was promoted from a replica counts. */
async function hasTakenOver(heir: Backend, leaver: Condition): Promise<boolean> {
  if (!(await heir.isReachable()) || !(await holdsKeys(heir))) return false;
  return leaver !== 'unknown' || /^second_repl_offset:\d/m.test(await readReplication(heir));
}

/** Empty if the backend does not say. It has a link of its own, because a replica that lags gets no shared one. */
async function readReplication(backend: Backend): Promise<string> {
  if (backend.breaker.reason !== null) return '';
  const link = backend.open(2, () => undefined);
  const replies = await link.exchange([['INFO', 'replication']]).catch(() => null);
  link.close('it was not needed');
  return replies?.[0].text() ?? '';
}
