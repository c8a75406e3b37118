/* Decides whether a server has data that an unrelated primary must not replace unasked. */
import { clientKeysOf, type Engine, isStamped, type RecordHeader, TRANSIENT } from '../../storage/index.js';

const KEYS_PER_STEP = 512;

/** Whether any key was written by a client. Results that this server has computed or loaded do not count. */
export async function holdsWrittenKeys(engine: Engine): Promise<boolean> {
  const isWritten = ({ kind, costMs }: RecordHeader): boolean => !isStamped(kind) && costMs !== TRANSIENT;
  for (const { id } of engine.tiers.databases.inUse()) {
    for (const range of engine.keyspace.divide(clientKeysOf(id), KEYS_PER_STEP)) {
      if ((await engine.list(range, { header: isWritten })).length > 0) return true;
    }
  }
  return false;
}

/** Why a primary's data must not replace this server's keys. */
export function unrelatedData({ tiers }: Engine): string {
  return (
    `the primary's data is unrelated to this server's ${tiers.databases.total('keys')} keys. It may have lost its data, ` +
    'or the setting replicaof may be left over from before a promotion. Send this server REPLICAOF NO ONE to keep the ' +
    'keys, or REPLICAOF again to discard them'
  );
}
