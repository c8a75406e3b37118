/*
 * `warmfront rebalance`. A proxy spreads keys over backend servers by consistent hashing, and its "ring" is that
 * assignment. A change of backends gives some keys a new owner, and the change stays unfinished until those keys have
 * moved.
 *
 * A proxy does the moving, one page of keys for each `POOL MOVE`. This file drives that scan over every backend, and
 * then ends the change on every proxy with `POOL FINISH`.
 */
import { parseArgs } from 'node:util';
import type { Step } from '../proxy/index.js';
import { LIST, SWITCH } from './flags.js';
import { Progress } from './progress.js';
import { connectTo, DEFAULT_URL, type Remote } from './remote.js';
import { TLS_FLAGS_WITH_KEY, tlsOf, tlsUsage } from './tls-flags.js';

export const USAGE = `Usage: warmfront rebalance [--url URL]... [--abandon BACKEND]... [--dry-run]

After a change of backends, moves the keys whose owner has changed, while the proxies go on serving. It is safe to
stop at any point: run it again, and it moves what is left.

  --url URL      redis://[user:pass@]host:port of a proxy; give every proxy of the pool (default ${DEFAULT_URL})
${tlsUsage(17)}
  --abandon B    give up the keys of the backend B, which has left the ring and will not come back
  --dry-run      count the keys that would move, and change nothing
  --help         print this`;

const MAX_LISTED_FAILURES = 20;

const FLAGS = {
  url: { ...LIST, default: [DEFAULT_URL] },
  ...TLS_FLAGS_WITH_KEY,
  abandon: { ...LIST, default: [] as string[] },
  'dry-run': SWITCH,
};

/** A proxy, and its reply to `POOL STATUS`. */
interface Proxy {
  readonly remote: Remote;
  /** The id of the proxy's ring. */
  readonly ring: string;
  /** The id of the ring's unfinished change, or null if there is none. */
  readonly change: string | null;
  /** A count is null if the backend does not answer. */
  readonly backends: [name: string, keys: number | null][];
  /** Why a backend's keys could not be counted. Proxies of earlier releases send neither this field nor `lost`. */
  readonly faults?: [name: string, reason: string][];
  /** Backends that left the ring while down or demoted to a replica, and whose keys no other backend took over. */
  readonly lost?: string[];
}

export async function main(argv: string[]): Promise<number> {
  const { values } = parseArgs({ args: argv, options: FLAGS });
  if (values['dry-run'] && values.abandon.length > 0)
    throw new Error('--abandon cannot be part of a dry run');
  const tls = tlsOf(values.url, values, values.key);
  let proxies = await Promise.all(values.url.map(async (url) => statusOf(await connectTo(url, tls))));
  const other = proxies.find(({ ring }) => ring !== proxies[0].ring);
  if (other !== undefined) {
    throw new Error(
      `${proxies[0].remote.address} and ${other.remote.address} have different rings; set the same backends on every proxy first`,
    );
  }

  for (const backend of values.abandon) {
    for (const { remote } of proxies) await remote.call('POOL', 'ABANDON', backend);
    console.log(`Abandoned the keys of ${backend}.`);
  }
  if (values.abandon.length > 0) proxies = await Promise.all(proxies.map(({ remote }) => statusOf(remote)));

  // Proxies with the same ring change and the same backends have the same keys to move, so one of them does the work.
  const byChange = new Map<string, Proxy>();
  for (const proxy of proxies.filter(({ change }) => change !== null))
    byChange.set([proxy.change, ...proxy.backends.map(([name]) => name)].join(), proxy);
  if (byChange.size === 0) console.log('Nothing to move: the ring has not changed since the last rebalance.');
  for (const proxy of byChange.values()) await moveKeys(proxy, values['dry-run']);
  if (!values['dry-run'])
    for (const { remote, change } of proxies)
      if (change !== null) await remote.call('POOL', 'FINISH', change);

  const lost = new Set(proxies.flatMap((proxy) => proxy.lost ?? []));
  if (lost.size === 0) return 0;
  throw new Error(
    `the keys of ${[...lost].join(' and ')} were abandoned, because it was down or a replica when it left the ring. They read as nil.${values['dry-run'] ? '' : ' All other keys are in place, and the change is finished.'}`,
  );
}

async function statusOf(remote: Remote): Promise<Proxy> {
  return { remote, ...(await remote.fields<Omit<Proxy, 'remote'>>('POOL', 'STATUS')) };
}

/** Has the proxy scan each backend and move the keys that belong elsewhere. Throws if any key could not be moved. */
async function moveKeys({ remote, backends, faults }: Proxy, isDryRun: boolean): Promise<void> {
  const down = backends.find(([, keys]) => keys === null);
  if (down !== undefined) {
    const [name] = down;
    const reason = new Map(faults).get(name) ?? 'no reason given';
    throw new Error(
      `the backend ${name} does not answer (${reason}). Run this again when it does; or if its keys are lost for good, CONFIG SET backends without it and add --abandon ${name}`,
    );
  }
  const total = backends.reduce((sum, [, keys]) => sum + (keys ?? 0), 0);
  const quietMs = 0;
  const progress = new Progress(quietMs);
  const verb = isDryRun ? 'would move' : 'moved';
  const options = isDryRun ? ['DRYRUN'] : [];
  const failures: string[] = [];
  let [moved, failed] = [0, 0];

  for (const [backend, keys] of backends) {
    let [cursor, scanned, movedHere] = ['0', 0, 0];
    do {
      const step = await remote.fields<Step>('POOL', 'MOVE', backend, cursor, ...options);
      ({ cursor } = step);
      scanned += step.scanned;
      movedHere += step.moved;
      failed += step.failures.length;
      for (const [key, reason] of step.failures.slice(0, MAX_LISTED_FAILURES - failures.length))
        failures.push(`  ${JSON.stringify(key)}: ${reason}`);
      progress.show(`${backend}: scanned ${scanned} of about ${keys ?? 0} keys, ${verb} ${movedHere}`);
    } while (cursor !== '0');
    progress.keep(`${backend}: ${verb} ${movedHere} of ${scanned} keys`);
    moved += movedHere;
  }

  const share = ((100 * moved) / Math.max(total, 1)).toFixed(1);
  console.log(`${isDryRun ? 'Would move' : 'Moved'} ${moved} of ${total} keys (${share}%).`);
  if (failed > 0)
    throw new Error(
      `${failed} keys could not be moved, and are still read where they are:\n${failures.join('\n')}`,
    );
}
