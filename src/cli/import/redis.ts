/* `warmfront import redis://...`: copies the keys of a live Redis or Redis Cluster. */
import { causeOf, escapeControls, formatCount, formatQuantity, shownKey } from '../../base/index.js';
import { checkCopy, Copier, CopyTarget, RedisSource } from '../../tools/index.js';
import { interruptibleCauseText } from '../faults.js';
import { interruption } from '../interruption.js';
import { CONSOLE } from '../output.js';
import { Progress } from '../progress.js';
import { Remotes } from '../remote.js';
import { readRedisFlags } from './redis-flags.js';
import { typeCounts } from './wording.js';

/** The copy of one database. */
interface Leg {
  readonly database: number;
  readonly source: RedisSource;
  readonly target: CopyTarget;
}

export async function copyRedis(argv: string[], output = CONSOLE, stop = interruption()): Promise<number> {
  const options = readRedisFlags(argv);
  const remotes = new Remotes(options.tls);
  remotes.keepAlive();
  const progress = new Progress();
  /** The copiers that may have written keys. */
  const started: Copier[] = [];
  const told = new Set<string>();
  const warnOnce = (line: string): void => {
    if (!told.has(line)) output.tell(line);
    told.add(line);
  };

  /** Connects to one database of the source and of the target, and checks that the copy is safe. */
  const open = async (sourceUrl: string, targetUrl: string): Promise<Leg> => {
    // The seed is the node that the user named. In a cluster, the other nodes are found through it.
    const seed = await remotes.connect(sourceUrl);
    const server = await remotes.connect(targetUrl);
    const source = await RedisSource.open(seed, seed.database, (host) =>
      remotes.connect(Object.assign(new URL(sourceUrl), { host }).href),
    );
    const warnings = [...source.notes, ...(options.copiesAllDatabases ? [] : notesOnOtherDatabases(source))];
    await checkCopy(source, server, {
      isDryRun: options.isDryRun,
      warn: (line) => warnings.push(line),
    });
    const target = await CopyTarget.open(server);
    warnings.forEach(warnOnce);
    return { database: seed.database, source, target };
  };

  const copyLeg = async ({ database, source, target }: Leg): Promise<void> => {
    const label = options.copiesAllDatabases ? `Database ${database}: ` : '';
    const copier = new Copier(target, options, stop, (key, reason) => {
      progress.clear();
      output.tell(`${label}Not copied: ${shownKey(key)}: ${escapeControls(reason)}`);
    });
    started.push(copier);
    const startedAt = performance.now();
    const total = options.match === '*' ? source.nodes.reduce((sum, { keys }) => sum + keys, 0) : null;
    await progress.during(
      (elapsedMs) => label + progressLine(copier, total, elapsedMs),
      () => copier.copyAll(source),
    );
    output.print(label + closingLine(copier, options.isDryRun, performance.now() - startedAt));
  };

  const copy = async (): Promise<number> => {
    const legs = [await open(options.source, options.url)];
    // Every database is opened first, so that nothing is written if the target lacks one.
    for (const database of options.copiesAllDatabases ? otherDatabasesOf(legs[0].source).keys() : []) {
      const [sourceUrl, targetUrl] = [options.source, options.url].map(
        (url) => Object.assign(new URL(url), { pathname: `/${database}` }).href,
      );
      legs.push(
        await open(sourceUrl, targetUrl).catch((error: unknown) => {
          throw new Error(`database ${database}: ${causeOf(error)}`);
        }),
      );
    }
    for (const leg of legs) await copyLeg(leg);
    return started.some(({ failed }) => failed > 0) ? 1 : 0;
  };
  return copy()
    .catch((error: unknown) => {
      const cause = interruptibleCauseText(error, stop);
      if (started.length === 0 || options.isDryRun) throw new Error(cause);
      const copied = formatQuantity(
        started.reduce((sum, each) => sum + each.copied, 0),
        'key',
      );
      throw new Error(`${cause}\nThe copy is not complete, after ${copied}. It is safe to run it again.`);
    })
    .finally(() => {
      remotes.close();
    });
}

/** How many keys the source has in each database that has any, other than the one that it was opened on. */
function otherDatabasesOf({ nodes }: RedisSource): Map<number, number> {
  const counts = new Map<number, number>();
  for (const [database, keys] of nodes.flatMap(({ otherDatabases }) => [...otherDatabases]))
    counts.set(database, (counts.get(database) ?? 0) + keys);
  return counts;
}

function notesOnOtherDatabases(source: RedisSource): string[] {
  return [...otherDatabasesOf(source)].map(
    ([database, keys]) =>
      `Database ${database} has ${formatQuantity(keys, 'key')} too. To copy it, end the source URL in /${database}, or give --all-databases.`,
  );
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
