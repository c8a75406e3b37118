import { clientBuffersOf, countBlockedClients, hottestKeys } from '../../../commands/index.js';
import type { AdminHost } from '../admin-host.js';
import { by, counter, type Family, gauge, histogram } from './family.js';
import { labelOf } from './label.js';

const MAX_HOT_KEYS = 10;

/** Clients and their commands. */
export function trafficMetrics(host: AdminHost): Family[] {
  const { traffic, commandTimes, sessions, version, role, broker, scripts } = host;
  const { inputBytes, outputBytes } = clientBuffersOf(host);
  const { answered, errors, dropped } = host.shadow.statistics;
  const hotKeys = hottestKeys(host).slice(0, MAX_HOT_KEYS);
  return [
    gauge('build_info', "Always 1; the labels give the server's version and role.", [
      [{ version, role: role.ownsKeys ? 'server' : 'proxy' }, 1],
    ]),
    gauge('ready', 'Whether /readyz answers 200.', host.isReady),
    gauge('clients', 'Connected clients.', sessions.size),
    gauge(
      'blocked_clients',
      'Clients that wait for data, for a lease, or for the end of CLIENT PAUSE.',
      countBlockedClients(host),
    ),
    gauge(
      'clients_limit',
      'The setting maxclients, or fewer if the limit on open files allows no more.',
      host.effectiveMaxclients,
    ),
    gauge(
      'client_buffer_bytes',
      'Requests that wait to run, and replies that wait to leave.',
      by('direction', { input: inputBytes, output: outputBytes }),
    ),
    counter('connections', 'Connections that were accepted.', traffic.connections),
    counter(
      'rejected_connections',
      'Connections refused by maxclients or protected mode.',
      traffic.rejectedConnections,
    ),
    counter(
      'evicted_clients',
      'Clients that were closed to stay within maxmemory-clients.',
      traffic.evictedClients,
    ),
    counter(
      'cut_off_clients',
      'Clients that were closed because they left too much output unread.',
      traffic.cutOffClients,
    ),
    gauge('cached_scripts', 'Lua scripts in the cache.', scripts.cache.size),
    gauge('function_libraries', 'Libraries of Lua functions.', scripts.libraries.sources.length),
    gauge(
      'lua_memory_bytes',
      "The memory of Lua's values, including garbage.",
      by('interpreter', { scripts: scripts.cache.luaBytes, functions: scripts.libraries.luaBytes }),
    ),
    gauge('pubsub_clients', 'Clients that have a subscription.', broker.subscriberCount),
    gauge(
      'pubsub_topics',
      'Channels, patterns and sharded channels that have subscribers.',
      by('kind', {
        channel: broker.topicCount('channel'),
        pattern: broker.topicCount('pattern'),
        shard: broker.topicCount('shard'),
      }),
    ),
    counter('pubsub_published_messages', 'Messages that clients published.', traffic.publishedMessages),
    counter(
      'pubsub_delivered_messages',
      'Messages and keyspace notifications, counted once for each subscriber.',
      traffic.deliveredMessages,
    ),
    counter(
      'network_bytes',
      'Bytes read from clients and sent to them.',
      by('direction', { input: traffic.inputBytes, output: traffic.outputBytes }),
    ),
    counter('commands', 'Commands that were run.', traffic.commands),
    counter(
      'shadow_commands',
      'Commands for the shadow, by what became of them.',
      by('outcome', { ok: answered - errors, error: errors, dropped }),
    ),
    histogram(
      'command_duration',
      "From a command's turn until its reply may leave, with its waits for the disk, functions and backends.",
      commandTimes.byName().map(([command, times]) => [{ command }, times]),
    ),
    counter('slow_commands', 'Commands that entered SLOWLOG.', commandTimes.slowLog.total),
    counter(
      'errors',
      'Error replies, by their first word.',
      [...traffic.errorsByCode].map(([code, count]) => [{ code: labelOf(code) }, count]),
    ),
    gauge(
      'hot_key_read_rate',
      `Estimated reads a second of the ${MAX_HOT_KEYS} most read keys.`,
      hotKeys.map(({ key, readsPerSecond }) => [{ key: labelOf(key) }, readsPerSecond]),
    ),
  ];
}
