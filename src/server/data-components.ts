import type { Logger } from 'pino';
import type { Certificates, Config, Platform } from '../base/index.js';
import { loadNodeId } from '../commands/index.js';
import { hasPool, Pool, storeDirOf } from '../proxy/index.js';
import { Store } from '../storage/index.js';
import {
  closeModule,
  Features,
  Invalidations,
  loadTablesModule,
  ModuleReloader,
  rulesOf,
  TableHistory,
} from '../tables/index.js';
import type { FileLimit } from './file-limit.js';
import { proxyRole } from './roles/proxy.js';
import type { ServerRole } from './roles/server-role.js';
import { standaloneRole } from './roles/standalone.js';

/**
 * The components that hold or reach the data: the store, a proxy's backends, and the declared tables. They are opened
 * and closed together.
 */
export interface DataComponents {
  /** The store's folder. In a proxy, the store only caches copies of the backends' records. */
  readonly dir: string;
  /** See `Host.nodeId`. */
  readonly nodeId: string;
  readonly store: Store;
  readonly role: ServerRole;
  /** Runs the declared tables: key prefixes whose values the user's functions compute or load. */
  readonly features: Features;
  /** Reloads the file that declares those tables. */
  readonly modules: ModuleReloader;
}

/** Opens all the components. If one fails, the ones that are already open are closed again. */
export async function openData(
  config: Config,
  certificates: Certificates,
  fileLimit: FileLimit,
  platform: Platform,
  log: Logger,
): Promise<DataComponents> {
  const settings = config.values;
  const dir = storeDirOf(settings);
  const module = settings.tables === '' ? null : await loadTablesModule(settings.tables, platform);
  let store: Store | undefined;
  let role: ServerRole | undefined;
  let features: Features | undefined;
  try {
    const rules = rulesOf(module?.tables ?? []);
    store = await Store.open(dir, config, rules, fileLimit.storageFiles, log, platform);
    const nodeId = settings['cluster-emulation'] ? await loadNodeId(settings.dir, platform) : '';
    // This is the only place that chooses between storing and proxying.
    role = hasPool(settings)
      ? proxyRole(await Pool.open(config, store.engine, certificates, log, platform))
      : standaloneRole(store);
    const invalidations = await Invalidations.open(dir, platform.files);
    features = new Features(store.engine, role.dataLocation, invalidations, log, platform);
    await features.invalidator.restore(store.replayedInvalidations);
    store.replication.copyListeners.push(features.invalidator.reload.bind(features.invalidator));
    const history = await TableHistory.open(dir, platform.files);
    const modules = await ModuleReloader.start(settings.tables, module, features, history, log, platform);
    store.replication.copyListeners.push(modules.reviewCopy.bind(modules));
    return { dir, nodeId, store, role, features, modules };
  } catch (error) {
    await features?.close();
    if (module !== null) await closeModule(module, log, platform.clock);
    role?.close();
    await store?.close({ checkpoint: false });
    throw error;
  }
}

/** Returns whether the store closed cleanly. */
export async function closeData(
  { store, role, features, modules }: DataComponents,
  { checkpoint }: { checkpoint: boolean },
): Promise<boolean> {
  await features.close();
  await modules.close();
  role.close();
  // A proxy discards its copies at the next start, so it needs no checkpoint.
  return store.close({ checkpoint: checkpoint && role.ownsKeys });
}
