import { pino } from 'pino';
import { Certificates, type Settings, SYSTEM, type TlsClient } from '../../base/index.js';
import {
  Backends,
  Cluster,
  firstRingState,
  hasKeysWithPrefix,
  layoutOf,
  loadRingState,
  nodesInUse,
  Ring,
  SentinelGroup,
} from '../../proxy/index.js';

/** Asks a proxy's backends whether any key has this prefix. It changes neither the backends nor the proxy's folder. */
export async function poolHasKeys(settings: Settings, prefix: string): Promise<boolean> {
  const log = pino({ enabled: false });
  const tls = new Certificates(settings, log, SYSTEM);
  const registry = new Backends(settings, tls.backends, log, SYSTEM);
  // The backends are either listed in the settings, or are the nodes of a Redis Cluster.
  const topology =
    settings.backends.length > 0
      ? await ringOf(settings, registry, tls.sentinels)
      : await Cluster.open(registry);
  try {
    return await hasKeysWithPrefix(topology, prefix);
  } finally {
    topology.close();
  }
}

/**
 * The ring assigns keys to backends. The saved one is preferred, because the keys are where that ring put them, even if
 * the settings now describe another.
 */
async function ringOf(settings: Settings, registry: Backends, sentinelTls: TlsClient | null): Promise<Ring> {
  const first = firstRingState(layoutOf(settings), settings['backend-db']);
  const state = (await loadRingState(settings.dir, SYSTEM.files)) ?? first;
  const sentinels = await SentinelGroup.open(registry, sentinelTls, { isReadOnly: true });
  await sentinels?.follow(nodesInUse(state));
  return new Ring(registry, state, sentinels);
}
