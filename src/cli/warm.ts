/*
 * `warmfront warm`: fills a server's memory before it takes traffic. The keys come from a trace (a file of recorded
 * accesses), or from another server's most used keys. The server brings each key in from its disk, computes it from
 * other keys, or loads it from the origin: the database behind the key's table.
 */
import {
  escapeControls,
  formatCount,
  formatPercent,
  formatQuantity,
  readTrace,
  shownKey,
} from '../base/index.js';
import { MAX_KEY_BYTES } from '../storage/index.js';
import { checkCopy, Copier, CopyTarget, RedisSource, type Server } from '../tools/index.js';
import { lackingKeys, rankHotKeys, type Ranking, rankReads, Warmer } from '../tools/preload/index.js';
import { interruptibleCauseText } from './faults.js';
import { interruption } from './interruption.js';
import { CONSOLE, type Output } from './output.js';
import { Progress } from './progress.js';
import { type Remote, Remotes } from './remote.js';
import { readFlags, type WarmOptions } from './warm/flags.js';
import { summaryOf } from './warm/summary.js';

export { USAGE } from './warm/flags.js';

const MAX_LISTED_FAILURES = 20;

export async function main(argv: string[], output = CONSOLE, stop = interruption()): Promise<number> {
  const options = readFlags(argv);
  const remotes = new Remotes(options.tls);
  try {
    return await new WarmRun(options, remotes, output, stop).warm();
  } catch (error) {
    // eslint-disable-next-line preserve-caught-error -- The command line would print the cause instead of this text.
    throw new Error(interruptibleCauseText(error, stop));
  } finally {
    remotes.close();
  }
}

class WarmRun {
  private readonly progress = new Progress();
  private failures = 0;

  constructor(
    private readonly options: WarmOptions,
    private readonly remotes: Remotes,
    private readonly output: Output,
    private readonly stop: AbortSignal,
  ) {}

  /** Returns the exit code. */
  async warm(): Promise<number> {
    const { options, remotes, output } = this;
    const server = await remotes.connect(options.url);
    const warmer = new Warmer(server, options.overfills, this.stop, this.failureReporter('Not warmed'));
    await warmer.check();
    const from = options.from === undefined ? null : await remotes.connect(options.from);
    const keys = await this.keysToWarm(from);
    // Copy everything before warming anything, or the server could compute a key before its inputs had arrived.
    if (from !== null && options.copies) await this.copy(keys, from, server);
    await this.progress.during(
      () => `${formatCount(warmer.tried)} of ${formatQuantity(keys.length, 'key')} tried`,
      () => warmer.warm(keys),
    );
    output.print(summaryOf(warmer, keys.length));
    const hasNone = warmer.missing === keys.length;
    if (hasNone && !options.copies)
      output.tell(
        `${server.address} has none of these keys; --from with --copy brings them from another server.`,
      );
    return hasNone || this.failures > 0 ? 1 : 0;
  }

  /** Returns the keys, most read first. `from` is the `--from` server, which may be null only if there is a FILE. */
  private async keysToWarm(from: Server | null): Promise<string[]> {
    const { path } = this.options;
    const ranking = await (path === undefined ? rankHotKeys(from as Server, this.stop) : this.rankFile(path));
    const keys = ranking.keys();
    if (keys.length === 0)
      throw new Error(path === undefined ? '--from has no hot keys' : 'the trace has no reads');
    if (ranking.hasLeftOut)
      this.output.tell(`Only the ${formatCount(keys.length)} most read keys are taken.`);
    return keys;
  }

  private async rankFile(path: string): Promise<Ranking> {
    const trace = await readTrace(path, { format: this.options.format, maxKeyBytes: MAX_KEY_BYTES });
    const ranking = await this.progress.during(
      () => `${formatCount(trace.bytesRead)} bytes read`,
      () => rankReads(trace, this.stop),
    );
    for (const note of trace.notes) this.output.tell(`Note: ${note}`);
    if (trace.sampleShare < 1)
      this.output.tell(`Note: the trace was recorded with ${formatPercent(trace.sampleShare)} of the keys`);
    return ranking;
  }

  /** `--copy`: copies from `from` those of the keys that `server` lacks, and can neither compute nor load. */
  private async copy(keys: readonly string[], from: Remote, server: Server): Promise<void> {
    const source = await RedisSource.open(from, from.database, () => {
      throw new Error(`${from.address} is in a cluster, which warmfront import copies`);
    });
    const options = { match: '*', isDryRun: false, warn: this.output.tell };
    await checkCopy(source, server, options);
    const target = await CopyTarget.open(server);
    const copier = new Copier(target, options, this.stop, this.failureReporter('Not copied'));
    const line = (): string => `Copied ${formatQuantity(copier.copied, 'key')}`;
    await this.progress.during(line, () => copier.copyKeys(source.nodes[0], lackingKeys(server, keys)));
    this.output.print(`${line()}${copier.failed > 0 ? `; ${formatCount(copier.failed)} failed` : ''}.`);
  }

  /** Lists only the first few failures, because every key fails when an origin is down. */
  private failureReporter(label: string): (key: string, reason: string) => void {
    return (key, reason) => {
      if (++this.failures > MAX_LISTED_FAILURES) return;
      this.progress.clear();
      this.output.tell(`${label}: ${shownKey(key)}: ${escapeControls(reason)}`);
    };
  }
}
