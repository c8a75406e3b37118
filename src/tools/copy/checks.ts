/* Checks on the source and the target of a copy between servers. They run before any key is copied. */
import { SYSTEM } from '../../base/index.js';
import { hasClientNamed, reachSameServer, readInfo, uniqueName } from '../../proxy/index.js';
import type { Server } from '../client/server.js';
import type { RedisSource } from './redis-source.js';

const MAX_SKEW_MS = 2000;
/**
 * How many keys `probeForSharedBackend` writes. A key reveals a shared backend only if both proxies send it there,
 * which is about one key in 144 if each proxy has a dozen backends.
 */
const PROBE_KEYS = 2000;
/** Probe keys expire by themselves, in case the import is killed before it deletes them. */
const PROBE_TTL_MS = 60_000;

interface CheckOptions {
  /** A dry run writes nothing, so it skips the one check that has to write. */
  readonly isDryRun: boolean;
  readonly warn: (line: string) => void;
}

/** Throws if the target is the source. Warns if that cannot be checked, or if the clocks of the two differ. */
export async function checkCopy(source: RedisSource, target: Server, options: CheckOptions): Promise<void> {
  await checkDistinct([source.seed, ...source.nodes], target, options);
  for (const warning of await clockWarnings(source.seed, target)) options.warn(warning);
}

/** Throws if a write to the target could reach the source, directly or through a proxy. */
async function checkDistinct(
  sources: readonly Server[],
  target: Server,
  { isDryRun, warn }: CheckOptions,
): Promise<void> {
  const ofSources = new Set((await Promise.all(sources.map(identitiesOf))).flat());
  let isSame = (await identitiesOf(target)).some((identity) => ofSources.has(identity));
  for (const source of sources)
    isSame ||= (await isKvrocksBehind(source, target)) || (await isKvrocksBehind(target, source));
  if (!isSame && (await hasKvrocksBackend(sources[0])) && (await hasKvrocksBackend(target))) {
    const isShared = isDryRun ? null : await probeForSharedBackend(sources[0], target);
    if (isShared === null)
      warn(
        `${isDryRun ? 'A dry run cannot' : 'The import could not'} check whether the two proxies share a Kvrocks ` +
          'backend. If they do, a copy can lose parts of large collections.',
      );
    isSame = isShared === true;
  }
  if (isSame)
    throw new Error(
      `the target ${target.address} is the source, or one is a proxy over the other; give another with --url`,
    );
}

/** Warns if the two clocks differ. A lifetime is copied as an absolute deadline, so clock skew would change it. */
export async function clockWarnings(source: Server, target: Server): Promise<string[]> {
  const [sourceMs, targetMs] = await Promise.all([source, target].map(timeOf));
  const aheadMs = targetMs - sourceMs;
  // The test is negated so that NaN, from a server that refuses `TIME`, gives no warning.
  if (!(Math.abs(aheadMs) > MAX_SKEW_MS)) return [];
  const [where, when] = aheadMs > 0 ? ['ahead of', 'sooner'] : ['behind', 'later'];
  return [
    `The target's clock is ${Math.round(Math.abs(aheadMs) / 1000)} s ${where} the source's, so keys will expire that much ${when}.`,
  ];
}

/**
 * Whether `server` is a Kvrocks, and `other` is the same server or a proxy over it. Kvrocks has no `run_id`, so this
 * looks in its list of clients.
 */
async function isKvrocksBehind(server: Server, other: Server): Promise<boolean> {
  if ((await readInfo(server.link, 'server'))?.has('run_id') !== false) return false;
  // A proxy gives its connections to backends this client name. Any other server has no such field.
  const proxyName = (await readInfo(other.link, 'pool'))?.get('pool_client_name');
  return proxyName === undefined
    ? reachSameServer(other.link, server.link, uniqueName('warmfront', SYSTEM.random))
    : hasClientNamed(server.link, proxyName);
}

/** Whether the server is a proxy with a Kvrocks among its backends. */
async function hasKvrocksBackend({ link }: Server): Promise<boolean> {
  // A backend's line ends with its run id, which is empty for Kvrocks.
  return [...((await readInfo(link, 'pool'))?.values() ?? [])].some((line) => line.endsWith('run_id='));
}

/**
 * Whether two proxies have a backend in common, or null if refused commands leave that unknown. Neither proxy can show
 * a backend's list of clients, so this writes probe keys through the target and looks for them through the source.
 */
async function probeForSharedBackend(source: Server, target: Server): Promise<boolean | null> {
  const prefix = uniqueName('warmfront-probe', SYSTEM.random);
  const keys = Array.from({ length: PROBE_KEYS }, (_, index) => `${prefix}-${index}`);
  const writes = await target.link.exchange(keys.map((key) => ['SET', key, '', 'PX', PROBE_TTL_MS]));
  const counts = await source.link.exchange(keys.map((key) => ['EXISTS', key]));
  await target.link.exchange(keys.map((key) => ['DEL', key]));
  if (counts.some((count) => !count.isError && count.number() === 1)) return true;
  return [...writes, ...counts].some(({ isError }) => isError) ? null : false;
}

/** The addresses and run ids of a server and, if it is a proxy, of its backends. */
async function identitiesOf({ link, address }: Server): Promise<string[]> {
  const runId = (await readInfo(link, 'server'))?.get('run_id');
  const pool = [...((await readInfo(link, 'pool'))?.values() ?? [])].join();
  const backends = [...pool.matchAll(/\b(?:address|run_id)=([^,]+)/g)].map(([, identity]) => identity);
  return [address, ...(runId === undefined ? [] : [runId]), ...backends];
}

/** The server's clock in milliseconds, or NaN if it refuses `TIME`. */
async function timeOf({ link }: Server): Promise<number> {
  const reply = await link.request('TIME');
  if (reply.isError) return NaN;
  const [seconds, microseconds] = reply.items();
  return seconds.number() * 1000 + microseconds.number() / 1000;
}
