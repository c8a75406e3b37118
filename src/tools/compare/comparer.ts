/*
 * `warmfront compare`. It scans the source and looks at each key on both servers, and then scans the target for keys that
 * the source lacks. A key that looks different goes to rechecker.ts. Only a page of keys is in memory at a time.
 */
import { formatQuantity, type Span } from '../../base/index.js';
import { isOwnKey } from '../../proxy/index.js';
import { ask } from '../client/replies.js';
import { scanKeys } from '../client/scan.js';
import type { Server } from '../client/server.js';
import { clockWarnings } from '../copy/checks.js';
import { lookAt } from './keys.js';
import { compareLibraries } from './libraries.js';
import { Rechecker, type RecheckOptions, type Suspect, type Verdict } from './rechecker.js';
import { ReplicationLag } from './replication-lag.js';
import { Side, type Sides } from './side.js';

const KEYS_PER_SCAN = 500;

/** A database of the source, and the target's database that it is compared with. */
export type DatabasePair = readonly [source: number, target: number];

export interface CompareOptions extends RecheckOptions {
  /** Null for every database, and the libraries of functions. */
  readonly databases: DatabasePair | null;
  readonly match: string;
  /** How long to wait for a replica to catch up. */
  readonly waitMs: number;
}

/** What a verdict is about. A name is byte text. */
export type Subject =
  | { readonly kind: 'key'; readonly database: number; readonly name: string }
  | { readonly kind: 'library'; readonly name: string }
  | { readonly kind: 'database'; readonly database: number };

/** How many verdicts of each outcome there have been. */
export type Tally = Record<Verdict['outcome'], number>;

export class Comparer {
  readonly tallies: Readonly<Record<Subject['kind'], Tally>> = {
    key: emptyTally(),
    library: emptyTally(),
    database: emptyTally(),
  };
  /** How many keys have been scanned, on both servers together. */
  scanned = 0;
  private readonly rechecker: Rechecker;

  private constructor(
    private readonly sides: Sides,
    private readonly lag: ReplicationLag,
    private readonly options: CompareOptions,
    /** Warnings for the user. */
    readonly notes: readonly string[],
    private readonly onFinding: (subject: Subject, verdict: Verdict & { detail: string }) => void,
  ) {
    this.rechecker = new Rechecker(sides, lag, options);
  }

  /** `onFinding` is told of everything that differs or could not be verified. */
  static async open(
    source: Server,
    target: Server,
    options: CompareOptions,
    onFinding: Comparer['onFinding'],
  ): Promise<Comparer> {
    const sides = { source: await Side.open(source), target: await Side.open(target) };
    const { runId } = sides.source;
    const [sourceDatabase, targetDatabase] = options.databases ?? [0, 0];
    if (runId !== undefined && runId === sides.target.runId && sourceDatabase === targetDatabase)
      throw new Error('the source and the target are the same server');
    const lag = await ReplicationLag.open(sides, options.waitMs, options.stop);
    const notes = await clockWarnings(source, target);
    if (!lag.isLinked)
      notes.push('The target is not a replica of the source, so a key that is written meanwhile may differ.');
    return new Comparer(sides, lag, options, notes, onFinding);
  }

  /** About how many keys will be scanned. */
  get keysToScan(): number {
    const { source, target } = this.sides;
    return this.databasePairs().reduce(
      (sum, [one, other]) => sum + (source.keyCounts.get(one) ?? 0) + (target.keyCounts.get(other) ?? 0),
      0,
    );
  }

  async compareAll(): Promise<void> {
    const { sides, lag, options } = this;
    // A replica that starts far behind would make every recent key a suspect.
    await lag.catchUp(sides.target, sides.source);
    for (const pair of this.databasePairs()) await this.compareDatabase(pair);
    if (options.databases !== null || options.match !== '*') return;
    for (const [name, verdict] of await compareLibraries(sides, lag, options.tries))
      this.record({ kind: 'library', name }, verdict);
  }

  private databasePairs(): DatabasePair[] {
    if (this.options.databases !== null) return [this.options.databases];
    const { source, target } = this.sides;
    const inUse = new Set([0, ...source.keyCounts.keys(), ...target.keyCounts.keys()]);
    return [...inUse].sort((one, other) => one - other).map((database) => [database, database]);
  }

  private async compareDatabase([database, targetDatabase]: DatabasePair): Promise<void> {
    const { source, target } = this.sides;
    const [onSource, onTarget] = await Promise.all([source.select(database), target.select(targetDatabase)]);
    if (!onSource || !onTarget) {
      const [holder, name, otherName] = onSource
        ? [source, 'source', 'target']
        : [target, 'target', 'source'];
      const keys = formatQuantity(holder.keyCounts.get(database) ?? 0, 'key');
      const detail = `it has ${keys} on the ${name}, and the ${otherName} has no such database`;
      this.record({ kind: 'database', database }, { outcome: 'differs', detail });
      return;
    }
    for await (const keys of this.scan(source)) await this.compareKeys(keys, database);
    for await (const keys of this.scan(target)) {
      const areOnSource = await Promise.all(keys.map((key) => source.has(key)));
      await this.compareKeys(
        keys.filter((_, index) => !areOnSource[index]),
        database,
      );
    }
  }

  private async *scan({ link }: Side): AsyncGenerator<Span[], void> {
    for await (const page of scanKeys((words) => ask(link, words), this.options.match, KEYS_PER_SCAN)) {
      this.options.stop.throwIfAborted();
      this.scanned += page.length;
      // A Warmfront proxy keeps a few keys of its own on its backends. They are not the user's data.
      yield page.filter((key) => !isOwnKey(key));
    }
  }

  private async compareKeys(keys: readonly Span[], database: number): Promise<void> {
    const decide = (key: Span, verdict: Verdict): void => {
      this.record({ kind: 'key', database, name: key.latin1() }, verdict);
    };
    const suspects: Suspect[] = [];
    for (const [index, look] of (await lookAt(this.sides, keys)).entries()) {
      if (look.outcome === 'differs') suspects.push({ key: keys[index], detail: look.detail });
      else decide(keys[index], look);
    }
    await this.rechecker.recheck(suspects, database, decide);
  }

  private record(subject: Subject, verdict: Verdict): void {
    this.tallies[subject.kind][verdict.outcome]++;
    if ('detail' in verdict) this.onFinding(subject, verdict);
  }
}

function emptyTally(): Tally {
  return { equal: 0, cached: 0, differs: 0, unsupported: 0, unsettled: 0 };
}
