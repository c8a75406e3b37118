/* Chooses the commands to mirror to the shadow (a second server that is being warmed), and the arguments to send. */
import { parseInt64, ReplyError, type Request, type Settings, sipHash, Span } from '../../base/index.js';
import type { Words } from '../../proxy/index.js';
import type { Features } from '../../tables/index.js';
import type { Command } from '../command-table.js';
import type { CommandGroup } from '../row.js';
import type { Transaction } from '../session/transaction.js';

/** A fixed seed, so that all servers that mirror to one shadow sample the same keys, also after a restart. */
const SEED = { low: 0, high: 0 };
const NOT_DATA: readonly CommandGroup[] = ['connection', 'server', 'transactions', 'pubsub', 'pool'];

/**
 * Samples by a hash of the key, so the shadow gets every command for `shadow-share` of the keys, and none for others.
 */
export class Selection {
  private readonly key = new Span();

  constructor(
    private readonly settings: Readonly<Settings>,
    private readonly features: Pick<Features, 'catalog'>,
    /** A server that runs a script itself mirrors the script's commands instead. */
    private readonly runsScripts: boolean,
  ) {}

  /** The words to mirror, or null if no key is sampled. A command that splits by key keeps only its sampled keys. */
  ofCommand(command: Command, request: Request): Words | null {
    if (!this.isMirrored(command)) return null;
    const indexes = this.sampledKeys(command, request);
    if (indexes.length === 0) return null;
    if (command.row.mirroring?.words !== undefined) return command.row.mirroring.words(request);
    const words = wordsOf(command, request);
    if (command.route.merge === null) return words;
    return [words[0], ...indexes.flatMap((index) => words.slice(index, index + command.keyStep))];
  }

  /**
   * Mirrors all of a transaction's data commands if any of them is sampled, and otherwise none. Returns a transaction
   * for each database that they use. `database` is the one in which the transaction starts.
   */
  ofTransaction(transaction: Transaction, database: number): [database: number, commands: Words[]][] {
    let isSampled = false as boolean;
    transaction.forEach((command, request) => {
      isSampled ||= this.isMirrored(command) && this.sampledKeys(command, request).length > 0;
    });
    if (!isSampled) return [];
    const byDatabase = new Map<number, Words[]>();
    transaction.forEach((command, request) => {
      database = this.selectedBy(command, request) ?? database;
      // Only a proxy gets here with a command that is mirrored as another one, and the proxy refuses that command.
      if (!this.isMirrored(command) || command.row.mirroring?.words !== undefined) return;
      const commands = byDatabase.get(database) ?? [];
      byDatabase.set(database, commands);
      commands.push(wordsOf(command, request));
    });
    return [...byDatabase].map(([number, commands]) => [number, [['MULTI'], ...commands, ['EXEC']]]);
  }

  /** The database that the command selects, or null if it selects none or will fail. */
  private selectedBy({ row }: Command, request: Request): number | null {
    const at = row.mirroring?.selectsAt;
    const database = at === undefined ? -1 : Number(parseInt64(request.argument(at, this.key)) ?? -1);
    return database >= 0 && database < this.settings.databases ? database : null;
  }

  private isMirrored({ hasKeys, group, row, isReadOnly }: Command): boolean {
    const isOnData =
      (hasKeys || row.mirroring?.sampledAt !== undefined) &&
      (row.mirroring !== undefined || !NOT_DATA.includes(group)) &&
      !row.flags.includes('admin') &&
      !(row.runsScript === true && this.runsScripts);
    return isOnData && (isReadOnly || this.settings['shadow-writes']);
  }

  private sampledKeys(command: Command, request: Request): readonly number[] {
    const at = command.row.mirroring?.sampledAt;
    if (at !== undefined) return this.isSampled(request.argument(at, this.key)) ? [at] : [];
    try {
      return command.keyIndexes(request).filter((index) => {
        const key = request.argument(index, this.key);
        // Hash only the entity (the `42` of `user:42`), so that a computed key and its inputs are sampled together.
        key.start += this.features.catalog.of(key)?.spec.prefix.length ?? 0;
        return this.isSampled(key);
      });
    } catch (error) {
      // A queued command whose keys cannot be parsed reports its own error when it runs.
      if (error instanceof ReplyError) return [];
      throw error;
    }
  }

  private isSampled({ region, start, end }: Span): boolean {
    return sipHash(SEED, region, start, end) >>> 0 < this.settings['shadow-share'] * 2 ** 32;
  }
}

/**
 * Drops any `LEASE` option. A lease would block the one connection to the shadow, and its token means nothing there.
 */
function wordsOf({ row }: Command, request: Request): Span[] {
  const words = request.arguments();
  for (let index = row.mirroring?.leaseOptionsAt ?? Infinity; index < words.length; index += 2)
    if (request.is(index, 'lease')) return [...words.slice(0, index), ...words.slice(index + 2)];
  return words;
}
