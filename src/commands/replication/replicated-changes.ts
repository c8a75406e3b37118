import type { Logger } from 'pino';
import { causeOf } from '../../base/index.js';
import { isInternal, type Keyspace, NO_DATABASE, type ReplicatedChanges } from '../../storage/index.js';
import type { Features } from '../../tables/index.js';

/** Tells a replica's declared tables of the changes that arrive from its primary. */
export function replicatedChanges(keyspace: Keyspace, features: Features, log: Logger): ReplicatedChanges {
  return {
    written(key): void {
      if (isInternal(key.hash)) return;
      key.database = keyspace.databases.namespaces[key.namespace].database;
      if (key.database !== NO_DATABASE) features.changes.written(key);
    },
    invalidated(table, version): void {
      features.invalidator.invalidateThrough(table, version).catch((error: unknown) => {
        log.warn({ cause: causeOf(error) }, "A table's invalidation could not be saved");
      });
    },
  };
}
