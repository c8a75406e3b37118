/* Decides which of a client's commands a replica may answer. proxy/replicas/replica-reads.ts then picks the server. */
import { type Backend, type Pool, PRIMARY_FIRST } from '../../proxy/index.js';
import type { Call } from '../call.js';

/** Whether a replica of `owner` may answer the command, if only after the owner has failed to. */
export function mayUseReplicas(
  { command, session }: Call,
  owner: Backend | null,
  { replicaReads }: Pool,
): boolean {
  if (owner === null || !replicaReads.hasReplicas(owner)) return false;
  // Under `WATCH`, a change since the read must abort the transaction, and only the owner can see to that.
  return (
    command.isReadOnly &&
    !command.isWrite &&
    command.route.replicas !== 'never' &&
    session.routing.watch === null
  );
}

/** The time of the last write that a replica must have, to answer for the keys at these positions. */
export function lastWriteFor(call: Call, indexes: readonly number[], { replicaReads }: Pool): number {
  const { command, session } = call;
  const prefersOwner = command.route.replicas === 'fallback' || command.runsScript || command.inspectsKeys;
  // A tracking client would keep a lagging replica's value for good, if the key's invalidation had come first.
  if (prefersOwner || session.tracking !== null || followsScript(call, indexes)) return PRIMARY_FIRST;
  return indexes.reduce((last, index) => Math.max(last, replicaReads.writtenAt(call.key(index).hash)), 0);
}

/** Whether the client's own scripts may have changed one of the keys since a copy or a replica was last current. */
export function followsScript(call: Call, indexes: readonly number[]): boolean {
  const { routing } = call.session;
  const { scriptWrites } = routing;
  if (scriptWrites?.prune()) return indexes.some((index) => scriptWrites.mayHaveChanged(call.key(index)));
  routing.scriptWrites = null;
  return false;
}
