/* The servers that Warmfront is compared with: the best current one for each job, or Redis if that cannot be installed. */
import { spawnSync } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { MB } from '../../src/base/config/number-types.js';
import { peerProgram, startPeer } from '../../test/support/peers.js';
import { type Server as Process, type Settings, startRedis } from '../../test/support/servers.js';
import { identify } from '../generators/program.js';

export type PeerSpec =
  | { readonly program: 'valkey'; readonly appendOnly: boolean }
  | { readonly program: 'kvrocks'; readonly cacheBytes: number };

export type PeerName = PeerSpec['program'];

export interface Peer {
  /** The server that runs, with its version, such as "Valkey 9.1.0". */
  readonly title: string;
  /** Says why Redis runs in the peer's place, if it does. */
  readonly fallbackNotice?: string;
}

const PEERS = {
  valkey: { title: 'Valkey', condaPackage: 'valkey-server' },
  kvrocks: { title: 'Kvrocks', condaPackage: 'kvrocks' },
} as const;
const INSTALLER = fileURLToPath(new URL('../../scripts/install-peers.sh', import.meta.url));
const INSTALL_TIMEOUT_MS = 600_000;

const found = new Map<PeerName, Peer>();

/** The first call for a peer installs it, if it is missing. */
export function findPeer(name: PeerName): Peer {
  const peer = found.get(name) ?? install(name);
  found.set(name, peer);
  return peer;
}

function install(name: PeerName): Peer {
  const { title, condaPackage } = PEERS[name];
  // The script's messages go to standard error, because standard output is the report.
  const { status } = spawnSync('bash', [INSTALLER, condaPackage], {
    stdio: ['ignore', process.stderr.fd, process.stderr.fd],
    timeout: INSTALL_TIMEOUT_MS,
  });
  const version = status === 0 ? versionOf(peerProgram(name)) : undefined;
  if (version !== undefined) return { title: `${title} ${version}` };

  const reason = identify('micromamba') ? 'its installation failed' : 'micromamba is not on PATH';
  const redisVersion = versionOf('redis-server');
  if (redisVersion === undefined)
    throw new Error(`${title} is missing, because ${reason}, and redis-server is not on PATH`);
  const fallbackNotice =
    `**${title} was not measured**, because ${reason}. The system's Redis ${redisVersion} ran in its place, with all ` +
    'the data in RAM. The aims do not apply to those rows.';
  return { title: `Redis ${redisVersion}`, fallbackNotice };
}

function versionOf(program: string): string | undefined {
  return identify(program)?.match(/ (\d+\.\d+\.\d+)/)?.[1];
}

export function isPeerSpec(spec: { readonly program: string }): spec is PeerSpec {
  return Object.hasOwn(PEERS, spec.program);
}

export function isFallback({ program }: PeerSpec): boolean {
  return findPeer(program).fallbackNotice !== undefined;
}

export function labelOfPeer(spec: PeerSpec): string {
  const { title } = findPeer(spec.program);
  const hasAof = spec.program === 'valkey' ? spec.appendOnly : isFallback(spec);
  return hasAof ? `${title}, AOF` : title;
}

export function launchPeer(spec: PeerSpec): Promise<Process> {
  if (spec.program === 'kvrocks' && !isFallback(spec)) {
    const sampleConf = join(peerProgram('kvrocks'), '../../etc/kvrocks.conf');
    return startPeer('kvrocks', kvrocksSettings(spec.cacheBytes), { args: ['-c', sampleConf] });
  }
  const appendOnly = spec.program === 'kvrocks' || spec.appendOnly;
  const settings = { appendfsync: 'everysec', appendonly: appendOnly ? 'yes' : 'no' };
  return isFallback(spec) ? startRedis(settings) : startPeer('valkey', settings);
}

/**
 * What differs from Kvrocks's sample settings file. That file has the write-ahead log on, and never syncs it. So, as in
 * Warmfront, a killed process loses no write. The only other choice is to sync each write: there is no `everysec`.
 */
function kvrocksSettings(cacheBytes: number): Settings {
  return {
    'rocksdb.block_cache_size': Math.round(cacheBytes / MB),
    workers: availableParallelism(),
    // Random values cannot be compressed, and trying takes CPU time.
    'rocksdb.compression': 'no',
    // The sample schedules extra compactions at night.
    'compaction-checker-cron': '',
  };
}
