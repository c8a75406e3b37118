import { type EventClass, parseInt64, type Request } from '../base/index.js';
import type { Category } from './access/categories.js';
import { categoriesOf } from './access/command-categories.js';
import { completeRoute, type CompleteRoute } from './routing/route.js';
import type { CommandGroup, KeysAfterKeyword, Row } from './row.js';

const COLLECTION_GROUPS: readonly CommandGroup[] = ['hash', 'list', 'set', 'sorted-set', 'stream', 'geo'];
/** The class of a group's keyspace events. Any other group's is `generic`. */
const GROUPS_WITHOUT_DATA: readonly CommandGroup[] = [
  'connection',
  'server',
  'cluster',
  'pubsub',
  'transactions',
];
const EVENT_CLASSES: Partial<Record<string, EventClass>> = {
  string: 'string',
  bitmap: 'string',
  hyperloglog: 'string',
  hash: 'hash',
  list: 'list',
  set: 'set',
  'sorted-set': 'zset',
  geo: 'zset',
  stream: 'stream',
  feature: 'module',
};

/**
 * A command's declaration (its row; see row.ts), prepared for dispatch. All commands have the same object shape, with
 * their flags as plain fields. Without its type arguments, a `Command` can be examined but not run.
 */
export class Command<Call = never, Host = never> {
  /** `client|list` for a subcommand. */
  readonly fullName: string;
  readonly categories: readonly Category[];
  // Fields with no comment come from the row's flags or its field of the same name, which row.ts explains.
  readonly isWrite: boolean;
  /** Like `isWrite`, but false for a script, which may turn out only to read. */
  readonly alwaysWrites: boolean;
  readonly isReadOnly: boolean;
  /**
   * A read that takes almost no time, unless it moves many bytes, has to wait, or calls a table's function. The
   * stopwatch times a run of such reads with one reading of the clock.
   */
  readonly isFastRead: boolean;
  readonly mayAddData: boolean;
  readonly mayBlock: boolean;
  readonly isAllowedBeforeAuth: boolean;
  readonly isAllowedInTransaction: boolean;
  readonly isAllowedInScript: boolean;
  /** Whether the setting `scripts` can turn the command off. */
  readonly isScripting: boolean;
  readonly runsScript: boolean;
  readonly skipsQueue: boolean;
  readonly runsTransaction: boolean;
  /** 0 if the command has no keys. To find a request's keys, use `firstKeyOf`. */
  readonly firstKey: number;
  readonly keyStep: number;
  readonly ignoresValues: ((call: Call) => boolean) | null;
  readonly overwrites: ((request: Request) => boolean) | null;
  readonly inspectsKeys: boolean;
  readonly watchesKeys: boolean;
  readonly claimsOwnKeys: boolean;
  /**
   * Whether the command works on values. A window table stores partial aggregates, from which it computes windows such
   * as a 7-day count. Such a command sees the windows. Other commands see the stored record.
   */
  readonly usesValues: boolean;
  readonly usesParts: boolean;
  readonly maxAge: ((call: Call) => number | null) | null;
  readonly targetDatabase: ((call: Call) => number) | null;
  readonly needs: ((call: Call) => boolean) | null;
  readonly run: ((call: Call, host: Host) => void) | null;
  /** Whether the handler edits several records, so that a failure part way must undo its edits. */
  readonly needsUndo: boolean;
  readonly expand: ((call: Call) => Request | null) | null;
  readonly route: CompleteRoute<Call, Host>;
  readonly eventClass: EventClass;
  readonly hasKeys: boolean;
  /** Whether the command is refused while a replica's data is being loaded, or may be stale. */
  readonly usesData: boolean;
  /** Whether the command counts as a read of the keys that it declares. */
  readonly readsKeys: boolean;
  readonly subcommands: CommandTable<Command<Call, Host>> | null;
  readonly name: string;
  private readonly arity: number;
  private readonly lastKey: number;
  /** The position of the `numkeys` argument, or 0 if there is none. */
  private readonly countAt: number;
  private readonly findKeyRange: KeysAfterKeyword['find'] | null;
  /** `[firstKey]`, kept so that a command with one key allocates no array. */
  private readonly soleKey: readonly number[];

  constructor(
    readonly row: Row<Call, Host>,
    readonly group: CommandGroup,
    parent?: Command,
  ) {
    this.name = row.name;
    this.fullName = parent === undefined ? row.name : `${parent.name}|${row.name}`;
    this.categories = categoriesOf(row, group, parent?.row);
    this.arity = row.arity;
    this.isWrite = row.flags.includes('write') || row.mayWrite !== undefined;
    this.alwaysWrites = this.isWrite && row.runsScript !== true;
    this.isReadOnly = row.flags.includes('readonly');
    this.isFastRead = this.isReadOnly && row.flags.includes('fast');
    this.mayAddData = row.flags.includes('denyoom');
    this.mayBlock = row.flags.includes('blocking');
    this.isAllowedBeforeAuth = row.flags.includes('no_auth');
    this.isAllowedInTransaction = !row.flags.includes('no_multi');
    this.isAllowedInScript = !row.flags.includes('noscript');
    this.isScripting = group === 'scripting';
    this.runsScript = row.runsScript ?? false;
    this.skipsQueue = row.skipsQueue ?? false;
    this.runsTransaction = row.runsTransaction ?? false;
    this.firstKey = row.keys?.first ?? 0;
    this.lastKey = row.keys?.last ?? 0;
    this.countAt = row.keys?.countAt ?? 0;
    this.findKeyRange = row.keys?.keyword?.find ?? null;
    this.keyStep = row.keys?.step ?? 1;
    this.ignoresValues = row.ignoresValues ?? null;
    this.overwrites = row.overwrites ?? null;
    this.inspectsKeys = row.inspectsKeys ?? false;
    this.watchesKeys = row.watchesKeys ?? false;
    this.claimsOwnKeys = row.claimsOwnKeys ?? false;
    this.usesValues =
      row.usesValues ??
      (['string', 'bitmap', 'hyperloglog', 'feature', ...COLLECTION_GROUPS].includes(group) &&
        !row.inspectsKeys &&
        !row.writesTiles &&
        !row.warmsKeys);
    this.usesParts = row.usesParts ?? COLLECTION_GROUPS.includes(group);
    this.maxAge = row.maxAge ?? null;
    this.targetDatabase = row.targetDatabase ?? null;
    this.needs = row.needs ?? null;
    this.needsUndo = this.isWrite && (this.usesParts || (this.mayAddData && this.lastKey !== this.firstKey));
    this.run = row.run ?? null;
    this.expand = row.expand ?? null;
    this.route = completeRoute(row.route);
    this.eventClass = row.eventClass ?? EVENT_CLASSES[group] ?? 'generic';
    this.hasKeys = this.firstKey > 0 || this.route.findKeys !== null;
    this.usesData =
      row.usesData ??
      (this.isWrite || this.isReadOnly || row.keys !== undefined || !GROUPS_WITHOUT_DATA.includes(group));
    this.readsKeys =
      this.isReadOnly &&
      this.firstKey > 0 &&
      this.route.findKeys === null &&
      !row.inspectsKeys &&
      !row.warmsKeys;
    this.soleKey = [this.firstKey];
    this.subcommands =
      row.subcommands === undefined
        ? null
        : new CommandTable(row.subcommands.map((sub) => new Command(sub, group, this)));
  }

  accepts(argumentCount: number): boolean {
    return this.arity >= 0 ? argumentCount === this.arity : argumentCount >= -this.arity;
  }

  /** Whether the command writes the key at this position. With a `target`, it only reads its other keys. */
  writes(keyIndex: number): boolean {
    return this.isWrite && keyIndex === (this.row.target ?? keyIndex);
  }

  /** The position of a request's first key, if it has any. */
  firstKeyOf(request: Request): number {
    return this.findKeyRange === null ? this.firstKey : (this.findKeyRange(request)?.first ?? this.firstKey);
  }

  /** The position of a request's last key, or -1. */
  lastKeyOf(request: Request): number {
    if (this.firstKey === 0) return -1;
    if (this.findKeyRange !== null) return this.findKeyRange(request)?.last ?? -1;
    const argumentCount = request.count;
    if (this.countAt === 0) return this.lastKey < 0 ? argumentCount + this.lastKey : this.lastKey;
    const count = Number(parseInt64(request.argument(this.countAt)));
    // If the count is invalid, the handler reports the error.
    const end = this.countAt + 1 + count * this.keyStep;
    return count > 0 && end <= argumentCount ? end - this.keyStep : this.lastKey;
  }

  /** The position of the next key, skipping the `numkeys` argument. */
  keyAfter(index: number): number {
    return index + 1 === this.countAt ? index + 2 : index + this.keyStep;
  }

  /** The positions of a request's keys. Call it only for a command that has keys. */
  keyIndexes(request: Request): readonly number[] {
    return this.route.findKeys === null ? this.listedKeyIndexes(request) : this.route.findKeys(request);
  }

  /** The key positions that the row's `keys` declares, ignoring the route's `findKeys`. */
  listedKeyIndexes(request: Request): readonly number[] {
    const lastKey = this.lastKeyOf(request);
    if (lastKey === this.firstKey) return this.soleKey;
    const indexes: number[] = [];
    for (let index = this.firstKeyOf(request); index <= lastKey; index = this.keyAfter(index))
      indexes.push(index);
    return indexes;
  }
}

const BUCKETS = 512;

/** Finds commands by the bytes of their names, ignoring case, without allocating a string. */
export class CommandTable<Entry extends Command = Command> {
  private readonly buckets: Entry[][] = Array.from({ length: BUCKETS }, () => []);
  /** Most requests name the same command as the one before, so `find` tries that command first. */
  private lastFound: Entry | null = null;

  constructor(readonly commands: readonly Entry[]) {
    for (const command of commands) {
      this.buckets[bucketOf(Buffer.from(command.name), 0, command.name.length)].push(command);
    }
  }

  /** The command, or its subcommand, that the request names. */
  resolve(request: Request): Entry | null {
    const command = this.find(request, 0);
    if (!command?.subcommands || request.count === 1) return command;
    return command.subcommands.find(request, 1) as Entry | null;
  }

  find(request: Request, index: number): Entry | null {
    if (this.lastFound !== null && request.is(index, this.lastFound.name)) return this.lastFound;
    const bucket = this.buckets[bucketOf(request.region.bytes, request.start(index), request.end(index))];
    for (const command of bucket) if (request.is(index, command.name)) return (this.lastFound = command);
    return null;
  }

  /** Every command, each followed by its subcommands. */
  withSubcommands(): Entry[] {
    return this.commands.flatMap((command) => [command, ...(command.subcommands?.commands ?? [])] as Entry[]);
  }
}

/** Hashes a name's length and its first, second and last letters. `| 0x20` turns a letter to lower case. */
function bucketOf(bytes: Buffer, start: number, end: number): number {
  if (end - start < 2) return 0;
  return (
    ((bytes[start] | 0x20) * 31 +
      (bytes[start + 1] | 0x20) * 7 +
      (bytes[end - 1] | 0x20) +
      (end - start) * 53) %
    BUCKETS
  );
}
