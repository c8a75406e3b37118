/* `warmfront import redis://...`: copies the keys of a live Redis or Redis Cluster. */
import { escapeControls, formatCount, formatQuantity, shownKey } from '../../base/index.js';
import { fallBackTo } from '../../proxy/index.js';
import { checkCopy, Copier, CopyTarget, RedisSource } from '../../tools/index.js';
import { interruptibleCauseText } from '../faults.js';
import { interruption } from '../interruption.js';
import { CONSOLE } from '../output.js';
import { Progress } from '../progress.js';
import { Remotes } from '../remote.js';
import { readRedisFlags } from './redis-flags.js';
import { typeCounts } from './wording.js';

/**
 * Keeps idle connections open. A node that is waiting for its turn would otherwise close the connection after its
 * `timeout`. The source's user must be allowed to run `INFO`, but may be forbidden to run `PING`.
 */
const KEEPALIVE = ['INFO', 'cluster'];
const KEEPALIVE_MS = 1000;

export async function copyRedis(argv: string[], output = CONSOLE, stop = interruption()): Promise<number> {
  const options = readRedisFlags(argv);
  const remotes = new Remotes(options.tls);
  const keepalive = setInterval(() => {
    for (const { link } of remotes.all) link.request(...KEEPALIVE).catch(fallBackTo(null));
  }, KEEPALIVE_MS);
  const progress = new Progress();
  /** Set once keys may have been written. */
  let started: Copier | undefined;

  const copy = async (): Promise<number> => {
    // The seed is the node that the user named. In a cluster, the other nodes are found through it.
    const seed = await remotes.connect(options.source);
    const server = await remotes.connect(options.url);
    const database = Number(new URL(options.source).pathname.slice(1));
    const source = await RedisSource.open(seed, database, (host) =>
      remotes.connect(Object.assign(new URL(options.source), { host }).href),
    );
    const warnings = [...source.notes];
    await checkCopy(source, server, {
      isDryRun: options.isDryRun,
      warn: (line) => warnings.push(line),
    });
    const target = await CopyTarget.open(server);
    for (const warning of warnings) output.tell(warning);
    const copier = new Copier(target, options, stop, (key, reason) => {
      progress.clear();
      output.tell(`Not copied: ${shownKey(key)}: ${escapeControls(reason)}`);
    });
    started = copier;
    const startedAt = performance.now();
    const total = options.match === '*' ? source.nodes.reduce((sum, { keys }) => sum + keys, 0) : null;
    await progress.during(
      (elapsedMs) => progressLine(copier, total, elapsedMs),
      () => copier.copyAll(source),
    );
    output.print(closingLine(copier, options.isDryRun, performance.now() - startedAt));
    return copier.failed > 0 ? 1 : 0;
  };
  return copy()
    .catch((error: unknown) => {
      const cause = interruptibleCauseText(error, stop);
      if (started === undefined || options.isDryRun) throw new Error(cause);
      const copied = formatQuantity(started.copied, 'key');
      throw new Error(`${cause}\nThe copy is not complete, after ${copied}. It is safe to run it again.`);
    })
    .finally(() => {
      clearInterval(keepalive);
      remotes.close();
    });
}

/** `total` is the source's key count, or null if `--match` makes that count useless. */
function progressLine({ scanned, copied, failed }: Copier, total: number | null, elapsedMs: number): string {
  const found = `${formatCount(scanned)}${total === null ? '' : ` of about ${formatCount(total)}`} keys found`;
  const done = `${formatCount(copied)} done, ${formatCount((copied * 1000) / elapsedMs)} a second`;
  return `${found}, ${done}${failed > 0 ? `, ${formatCount(failed)} not copied` : ''}`;
}

/** The final summary, which accounts for every key. */
function closingLine(copier: Copier, isDryRun: boolean, elapsedMs: number): string {
  const { copied, copiedByType, gone, failed } = copier;
  const time = isDryRun ? '' : ` in ${formatCount(elapsedMs / 1000, 1)} s`;
  return [
    `${isDryRun ? 'Would copy' : 'Copied'} ${formatQuantity(copied, 'key')}${time}${copied > 0 ? `: ${typeCounts(copiedByType)}` : ''}.`,
    ...(gone > 0 ? [`${formatQuantity(gone, 'key')} left the source meanwhile.`] : []),
    ...(failed > 0
      ? [`${formatQuantity(failed, 'key')} ${isDryRun ? 'cannot' : 'could not'} be copied.`]
      : []),
  ].join(' ');
}
