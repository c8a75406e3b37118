import type { Logger } from 'pino';
import { causeOf } from '../../base/index.js';
import { isInternal, NO_DATABASE, type ReplicatedChanges, type Store } from '../../storage/index.js';
import type { Features } from '../../tables/index.js';

/** Tells a replica's declared tables and function libraries of the changes that arrive from its primary. */
export function replicatedChanges(store: Store, features: Features, log: Logger): ReplicatedChanges {
  const { keyspace } = store.engine;
  const { indexes } = features.semantics;
  return {
    async room(): Promise<void> {
      while (indexes.backlog !== null) await indexes.thread?.room();
    },
    written(key): void {
      if (isInternal(key.hash)) {
        store.functions.noteReplicated(key);
        return;
      }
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
