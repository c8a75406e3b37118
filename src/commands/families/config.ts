/*
 * `CONFIG GET`, `SET`, `REWRITE` and `RESETSTAT`.
 *
 * In a proxy, two settings need asynchronous work, which `changePool` does before the handler stores them. `backends`
 * lists the servers of the ring, over which keys are spread by consistent hashing. `notify-keyspace-events` is passed on
 * to the backends, since they make the notifications.
 */
import {
  faultOf,
  findSetting,
  notifyFlags,
  ReplyError,
  rewriteConfFile,
  SettingError,
  type Settings,
  toByteText,
} from '../../base/index.js';
import { layoutOf, type Pool } from '../../proxy/index.js';
import { requirepassToSave, userEditor } from '../access/user-lines.js';
import type { Call } from '../call.js';
import type { CommandFamily } from '../command.js';
import { syntaxError } from '../errors.js';
import { globArgument } from '../helpers/scan-options.js';
import { container } from '../helpers/subcommand-help.js';
import type { Host } from '../host.js';

/** Longer than any valid name or value, so that truncating an argument to this length cannot make it valid. */
const MAX_TEXT_BYTES = 64 * 1024;
const NOTIFY = 'notify-keyspace-events';

type ConfigHost = Pick<Host, 'config'>;

function get(call: Call, { config }: ConfigHost): void {
  const { request } = call;
  const settings = config.entries();
  const found = new Map<string, string>();
  for (let index = 2; index < request.count; index++) {
    const matches = globArgument(call, index, { ignoreCase: true });
    for (const [name, text] of settings) {
      if (matches(call.scratch().appendLatin1(name).span())) found.set(name, text);
    }
  }
  call.reply.value(found);
}

function pairsArgument({ request }: Call): [string, string][] {
  if (request.count % 2 === 1) throw syntaxError();
  const pairs: [string, string][] = [];
  for (let index = 2; index < request.count; index += 2) {
    pairs.push([request.text(index, MAX_TEXT_BYTES), request.text(index + 1, MAX_TEXT_BYTES)]);
  }
  return pairs;
}

/** Validates the request and changes nothing. Returns the settings as they would be, and the names that it sets. */
function preview(call: Call, { config }: ConfigHost): { next: Settings; names: string[] } {
  const pairs = pairsArgument(call);
  try {
    return { next: config.preview(pairs), names: pairs.map(([name]) => name.toLowerCase()) };
  } catch (error) {
    throw error instanceof SettingError ? new ReplyError(`ERR ${error.message}`) : error;
  }
}

/** `ringManager` is null over a Redis Cluster, which places keys itself. */
async function changePool(
  call: Call,
  { ringManager, topology, relay }: Pool,
  host: ConfigHost,
): Promise<void> {
  const { next, names } = preview(call, host);
  if (names.includes(NOTIFY)) {
    const flags = notifyFlags.format(next[NOTIFY]);
    await Promise.all(topology.backends.map((backend) => backend.call('CONFIG', 'SET', NOTIFY, flags)));
  }
  if (!names.includes('backends')) return;
  await ringManager?.change(layoutOf(next));
  // Other proxies may publish on the new owners as soon as this one has answered.
  if (relay.isSettling) await relay.settled.next();
}

/**
 * Whether the slow log must hide this word of `CONFIG SET name value...`. An unknown setting counts as secret, since it
 * may be the misspelt name of a secret one.
 */
function isSecretValue(words: readonly string[], index: number): boolean {
  return index >= 3 && index % 2 === 1 && (findSetting(words[index - 1]) ?? { secret: true }).secret === true;
}

function set(call: Call, host: ConfigHost): void {
  // A transaction cannot wait, so `changePool` has not run.
  const slow = preview(call, host).names.find(
    (name) => name === 'backends' || (name === NOTIFY && !call.ownsKeys),
  );
  if (slow !== undefined && call.isInTransaction)
    throw new ReplyError(`ERR ${slow} cannot be set inside a transaction`);
  host.config.set(pairsArgument(call));
  call.reply.ok();
}

/** The file is written without a pause, as in Redis, because Sentinel sends this command in a transaction. */
function rewrite(call: Call, host: Pick<Host, 'config' | 'users' | 'commands' | 'platform' | 'log'>): void {
  const { config, platform, log } = host;
  if (config.source === null) throw new ReplyError('ERR The server is running without a config file');
  const { file } = config.source;
  const settings = { ...config.values, requirepass: requirepassToSave(host) };
  try {
    const { overriddenByFlags, exposedSecrets } = rewriteConfFile(
      config.source,
      settings,
      userEditor(host),
      platform.files,
    );
    log.info({ file }, 'The settings file has been rewritten');
    if (overriddenByFlags.length > 0)
      log.warn(
        { settings: overriddenByFlags },
        'Flags will override the rewritten settings file at the next start; remove those flags',
      );
    if (exposedSecrets.length > 0)
      log.warn(
        { file, settings: exposedSecrets },
        'The settings file holds secrets, and every user of this machine can read it',
      );
  } catch (error) {
    const cause = rewriteFailureOf(error);
    // Sentinel ignores the reply, so only the log would show that a change of role has not been saved.
    log.warn({ file, cause }, 'The settings file could not be rewritten');
    throw new ReplyError(`ERR Rewriting config file: ${toByteText(cause)}`);
  }
  call.reply.ok();
}

/** One line for the client. An error of the system is worded as Redis words it. Rethrows a bug. */
function rewriteFailureOf(error: unknown): string {
  if (error instanceof SettingError) return error.message.split('\n')[0];
  const fault = faultOf(error);
  if (fault === undefined) throw error;
  return fault[0].toUpperCase() + fault.slice(1);
}

function resetstat(
  { keyspace, traffic, features, reply }: Call,
  host: Pick<Host, 'commandTimes' | 'role' | 'shadow' | 'replication'>,
): void {
  traffic.reset();
  host.commandTimes.reset();
  host.role.resetStatistics();
  host.replication.replicas.resetStatistics();
  features.statistics.reset();
  // The counts of commands that were mirrored to the shadow, a second server that is being warmed.
  host.shadow.resetStatistics();
  keyspace.resetStatistics();
  reply.ok();
}

export const config: CommandFamily = {
  group: 'server',
  rows: [
    container('config', 'Reads and changes settings.', [
      {
        name: 'get',
        arity: -3,
        flags: ['admin', 'noscript'],
        syntax: 'pattern...',
        summary: 'Returns the settings whose names match, but never a secret.',
        run: get,
      },
      {
        name: 'set',
        arity: -4,
        flags: ['admin', 'noscript'],
        isSecret: isSecretValue,
        syntax: '(parameter value)...',
        summary: 'Changes settings, all or none, until the server stops.',
        run: set,
        // A proxy awaits `before` and then calls `run`. If `before` fails, no setting changes.
        route: { before: changePool },
      },
      {
        name: 'rewrite',
        arity: 2,
        flags: ['admin', 'noscript'],
        syntax: '',
        summary: 'Saves the current settings and users in the file that the server was started from.',
        run: rewrite,
      },
      {
        name: 'resetstat',
        arity: 2,
        flags: ['admin', 'noscript'],
        syntax: '',
        summary: 'Zeroes the counters of `INFO` and `FEATURE.STATS`.',
        run: resetstat,
      },
    ]),
  ],
};
