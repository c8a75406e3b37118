import { type InfoFields, NO_UNLISTED_COMMANDS, StoreExecutor } from '../../commands/index.js';
import type { Store } from '../../storage/index.js';
import { IN_STORE } from '../../tables/index.js';
import type { ServerRole } from './server-role.js';

/** The role of a server that stores its keys itself. */
export function standaloneRole(store: Store): ServerRole {
  const { engine } = store;
  return {
    ownsKeys: true,
    unlisted: NO_UNLISTED_COMMANDS,
    backendNames: [],
    poolReads: { fetchedReads: 0, forwardedReads: 0 },
    dataLocation: IN_STORE,
    hotRecords: {
      hasResults: true,
      ready: () => engine.room(),
      require: (claim, key) => void claim.requireRecord(key, /* needsValue */ true),
    },
    createExecutor: ({ blockedClients }, exclusive) => new StoreExecutor(store, blockedClients, exclusive),
    connectBroker: () => undefined,
    // That a replica is read-only is no fault to report.
    writeRefusal: () =>
      store.engine.keyspace.isReplica ? store.engine.health.refusal : store.refusal(/* mayAddData */ true),
    keyTotals: () =>
      engine.tiers.databases
        .inUse()
        .map(({ database, keys, expiringKeys }) => ({ database, keys, expires: expiringKeys })),
    poolInfo: (): InfoFields => ({ pool_mode: 'none' }),
    spreadKeys: () => [],
    poolMetrics: () => [],
    monitorPool: () => ({ tick: () => undefined, report: () => null }),
    resetStatistics: () => undefined,
    close: () => undefined,
  };
}
