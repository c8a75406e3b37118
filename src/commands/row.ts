/*
 * Each command is declared once, as an object of plain data that is one row of the command table. This file defines the
 * fields of such a row, and the files in families/ hold the rows. Dispatch, access control, the proxy, `COMMAND` and
 * the command reference all read the rows. Each reads only one or two of the groups of fields below.
 *
 * A row's functions receive the running `Call` and the `Host`. Both are type parameters here, so that code which only
 * describes commands does not depend on them. command.ts supplies the real types.
 */
import type { EventClass, Request, Span } from '../base/index.js';
import type { Category } from './access/categories.js';
import type { Route } from './routing/route.js';

/** A command's flags, as `COMMAND` shows them. */
export type CommandFlag =
  /** May change data: refused while the disk fails, and acknowledged only once it is in the journal. */
  | 'write'
  | 'readonly'
  /** May add data: also refused past `maxdisk`. */
  | 'denyoom'
  | 'admin'
  | 'pubsub'
  /** May wait for data, as blocking/key-wait.ts explains. The row must declare its `timeout`. */
  | 'blocking'
  | 'fast'
  /** May be called with no keys, as `EVAL` may. */
  | 'no_mandatory_keys'
  /** Allowed before `AUTH`. */
  | 'no_auth'
  /** Not shown to `MONITOR` after it has run. A script shows itself earlier, before its own commands. */
  | 'skip_monitor'
  /** Not allowed in a script. */
  | 'noscript'
  /** Allowed while a script has run for too long, when other commands get `BUSY`. */
  | 'allow_busy'
  /** In a Redis Cluster, accepted for a slot that is still being imported. It has no effect here. */
  | 'asking'
  /** Not allowed in a transaction. */
  | 'no_multi';

export type CommandGroup =
  | 'string'
  | 'bitmap'
  | 'hyperloglog'
  | 'hash'
  | 'list'
  | 'set'
  | 'sorted-set'
  | 'stream'
  | 'geo'
  | 'generic'
  | 'transactions'
  | 'pubsub'
  | 'scripting'
  | 'connection'
  | 'server'
  | 'cluster'
  | 'feature'
  | 'prefix'
  | 'pool';

/** Which arguments are keys. A negative `last` counts from the end. */
export interface KeyPositions {
  readonly first: number;
  readonly last: number;
  readonly step: number;
  /**
   * The position of a `numkeys` argument, which says how many keys follow it and so overrides `last`. Any arguments
   * from `first` up to this position are keys too.
   */
  readonly countAt?: number;
  /** For keys that follow a keyword. `first` is then only the earliest position that a key can have. */
  readonly keyword?: KeysAfterKeyword;
}

/** The positions of a request's first and last key. */
export interface KeyRange {
  readonly first: number;
  readonly last: number;
}

/** A word that keys follow, as `COMMAND` describes it to clients. */
export interface Keyword {
  readonly word: string;
  /** The position at which a client should start to look for the word. A negative one searches backwards. */
  readonly searchFrom: number;
}

export interface KeysAfterKeyword extends Keyword {
  /** Finds all of a request's keys, in place of `first` and `last`. Returns null if the request is malformed. */
  readonly find: (request: Request) => KeyRange | null;
  /** 2 if the keys are the first half of the remaining arguments, or 0 if they are all of them. */
  readonly share: 0 | 2;
}

type Change = 'insert' | 'update' | 'delete';

/**
 * What a command does with a key, in the flags of Redis's key specifications. `access` means that it returns or copies
 * the key's data, which needs the read right. Any `Change` needs the write right. A use with neither, as in `EXISTS`,
 * is allowed by either right.
 */
export type KeyUse =
  'RO' | 'RO access' | `RW access ${Change}` | `${'RW' | 'OW' | 'RM'} ${Change}` | 'RW update delete';

/** What a command is called, and which arguments it takes. */
export interface Signature {
  /** In lower case. */
  readonly name: string;
  /** The number of arguments, including the name. A negative arity gives the minimum number. */
  readonly arity: number;
  readonly flags: readonly CommandFlag[];
  /** The arguments: `[optional]`, `A | B`, `(a group)`, `repeated...` and upper-case keywords. */
  readonly syntax: string;
  readonly summary: string;
  /** Whether a replica refuses the command while it loads a copy, if the group and the flags do not tell. */
  readonly usesData?: boolean;
  /** Which arguments are keys. Their records are in memory when `run` is called. */
  readonly keys?: KeyPositions;
  /** Only for `COMMAND`: the keys that options name. One has no `keyword` if a search for a word could go wrong. */
  readonly optionKeys?: readonly { readonly use: KeyUse; readonly keyword?: Keyword }[];
  /** Only for `COMMAND`: the channels by which a cluster client chooses a node, as it does by keys. */
  readonly routedChannels?: KeyPositions;
  /** For a write that changes only one of its keys, and reads the others: that key's position, or 0 for none. */
  readonly target?: number;
}

/** What access control and the logs need to know. */
export interface AccessRules {
  /** ACL categories, which replace those of the group or container command. The flags may imply further ones. */
  readonly categories?: readonly Category[];
  /**
   * What the command does with its keys, if `flags` and `target` do not imply it. A pair gives the use of the first
   * key, then the use of all other keys.
   */
  readonly keyUse?: KeyUse | readonly [KeyUse, KeyUse];
  /** Like `keyUse`, for a command whose use of its keys depends on its arguments. */
  readonly keyUseIn?: (request: Request) => KeyUse;
  /** The position of a key to write that an option names, as in `SORT ... STORE`. Undefined if there is none. */
  readonly findTarget?: (request: Request) => number | undefined;
  /** The first argument names a table, and the command may use any key of that table in this way. */
  readonly tableUse?: KeyUse;
  /** The first argument is a name, and the command may use any key that starts with `name:` in this way. */
  readonly nameUse?: KeyUse;
  /**
   * Which arguments are checked against the user's ACL channel patterns: the `first` or `all` as channels, or all as
   * `patterns`, each of which must equal one of the user's.
   */
  readonly namesChannels?: 'first' | 'all' | 'patterns';
  /** Whether the word at this position may be a password, which the slow log and `MONITOR` must not show. */
  readonly isSecret?: (words: readonly string[], index: number) => boolean;
}

/** Where a blocking command has its timeout. */
export interface TimeoutArgument {
  readonly unit: 'seconds' | 'milliseconds';
  /** The argument's position. Undefined if this request does not block, as `XREAD` without `BLOCK`. */
  readonly at: (request: Request) => number | undefined;
}

/** How the dispatcher treats the command. */
interface DispatchRules<Call, Host> {
  /** The command runs a script, which may use any key, and may be suspended: see execution/exclusive-runner.ts. */
  readonly runsScript?: boolean;
  /** The command waits for another server even in a transaction. That transaction is then suspended, as a script is. */
  readonly waitsInTransaction?: boolean;
  /**
   * For a command that lacks the flag `write`, because only some requests write: whether this one may. If so, it waits
   * whenever a write would.
   */
  readonly mayWrite?: (request: Request, host: Host) => boolean;
  /** For a command with the flag `blocking`. */
  readonly timeout?: TimeoutArgument;
  /** Runs at once in a transaction, where other commands are queued. */
  readonly skipsQueue?: boolean;
  /**
   * The command runs the queued transaction. It is a write if any queued command is. Refusing it discards the queue.
   */
  readonly runsTransaction?: boolean;
  /** The command writes no key, but `CLIENT PAUSE WRITE` delays it too. */
  readonly pausesWithWrites?: boolean;
  /** A Redis may send the command to its replicas, although it is not a write and does not pause with writes. */
  readonly isSentToReplicas?: boolean;
  /** Allowed on a RESP2 connection that has subscribed to a channel. */
  readonly allowsSubscribers?: boolean;
  /**
   * For a command whose keys must be computed: returns a request that names those keys, which is queued or run instead.
   * If it returns null, the original command runs.
   */
  readonly expand?: (call: Call) => Request | null;
}

/** What must be in memory before the handler runs. By default that is the value of each key in `keys`. */
interface DataNeeds<Call> {
  /** Whether this call works without its keys' values, so that they need not be read from disk. */
  readonly ignoresValues?: (call: Call) => boolean;
  /**
   * Whether this call replaces its keys without looking at them. Most keys on disk are then not read at all, and look
   * absent to `needs` and to the handler.
   */
  readonly overwrites?: (request: Request) => boolean;
  /**
   * Called once the keys are resident. Asks the claim (the object that fetches records for a command) for anything else
   * that the command needs, and returns whether all of it is available. It may throw the same error that `run` would.
   */
  readonly needs?: (call: Call) => boolean;
  /** `needs` claims the keys that the command uses, so they are not all claimed first. No table's function runs. */
  readonly claimsOwnKeys?: boolean;
  /**
   * The command may use parts: the small records into which a large collection is split. This is the default in the
   * groups of the collections.
   */
  readonly usesParts?: boolean;
  /** The handler works out further keys as it runs, as `SORT` does. Missing ones are fetched like missing parts. */
  readonly namesKeys?: boolean;
  /** The database of the `target` key, for a command that can write outside the session's database. */
  readonly targetDatabase?: (call: Call) => number;
  /**
   * The command changes which keys the later commands reach, as `SELECT` does. So it also runs, with its reply discarded
   * and its effect undone, while the keys of later commands are found: see execution/preview.ts.
   */
  readonly redirectsKeys?: boolean;
  /** The command counts as a use of its keys even after `CLIENT NO-TOUCH ON`. */
  readonly alwaysTouches?: boolean;
}

/** How the command treats the keys of declared tables, which are those that the user's tables module configures. */
export interface DeclaredTableRules<Call> {
  /** The command looks at records as they are stored, and triggers no table's function. */
  readonly inspectsKeys?: boolean;
  /**
   * The command reads or writes a key's value, so it sees a window table's windows and not the stored record. This is
   * the default in the groups of the data types.
   */
  readonly usesValues?: boolean;
  /** The command loads records into memory without reading their contents. It does not count as a read of its keys. */
  readonly warmsKeys?: boolean;
  /**
   * The client must be told of any later change to the keys' values, as for `WATCH`. A change to an input of a derived
   * key then counts as a change to the key.
   */
  readonly watchesKeys?: boolean;
  /**
   * The command writes tiles: a window table's partial aggregates, one for each period of time. It is left out of dry
   * runs, and a proxy refuses it in a transaction.
   */
  readonly writesTiles?: boolean;
  /**
   * The command does nothing but delete its keys. So it may remove a record that was stored before its table became
   * derived, though other writes to that table are refused.
   */
  readonly onlyDeletes?: boolean;
  /** Whether this request writes only if its key exists, or only if its key does not exist. */
  readonly dependsOnExistence?: (request: Request) => boolean;
  /** For a command that stores whole strings: the distance from each key argument to its value argument. */
  readonly valueOffset?: number;
  /** For a command that is given its value in an encoded form: the string that it stores, or null for another type. */
  readonly decodeString?: (call: Call) => Span | null;
  /**
   * A vector table may shorten its vectors by multiplying them with a matrix, its projection. If the client has already
   * done that for this call, returns the id of the matrix that it used. Otherwise returns null.
   */
  readonly projection?: (call: Call) => number | null;
  /** The time as of which this call reads windows, or null for now. */
  readonly at?: (call: Call) => number | null;
  /** The staleness that this call accepts, in milliseconds, or null to use the table's limit. */
  readonly maxAge?: (call: Call) => number | null;
}

/**
 * The command's keyspace notifications. Each key that the command really changed gets the event, after `new` if it was
 * created and before `del` if it was removed. messaging/keyspace-events.ts has the details.
 */
interface Notifications<Call> {
  /** The event's name, if it is not the command's. */
  readonly event?: string;
  /** The event's class, if it is not that of the command's group. */
  readonly eventClass?: EventClass;
  /**
   * For a command whose events depend on its arguments, or differ from key to key: reports them through `call.events`,
   * in place of `event`. It runs after the handler has succeeded, and only while notifications are on.
   */
  readonly announce?: (call: Call) => void;
}

/**
 * How the command is mirrored to a shadow: a second server that is being warmed. By default it is sampled by its keys,
 * and sent unchanged.
 */
export interface Mirroring {
  /** For a command with no key: the position of the argument to sample by. */
  readonly sampledAt?: number;
  /** For `SELECT`, which is not mirrored itself: the position of the database that later commands are mirrored to. */
  readonly selectsAt?: number;
  /** For a command that takes a `LEASE` option, which is not mirrored: where its options begin. */
  readonly leaseOptionsAt?: number;
  /** A nil reply means that the write was refused, so it must not be mirrored. */
  readonly refusesWithNil?: boolean;
  /** What to send in place of the request, or null for nothing. */
  readonly words?: (request: Request) => readonly (Span | string | number)[] | null;
}

export interface Row<Call, Host>
  extends
    Signature,
    AccessRules,
    DispatchRules<Call, Host>,
    DataNeeds<Call>,
    DeclaredTableRules<Call>,
    Notifications<Call> {
  /**
   * The handler. It either writes one reply, or throws a `ReplyError` before it has changed anything. A handler that
   * uses parts may instead throw `NOT_RESIDENT`, and is run again once the parts have been fetched. A command that is
   * only a container for subcommands has no handler.
   */
  readonly run?: (call: Call, host: Host) => void;
  /** How a proxy runs the command. */
  readonly route?: Route<Call, Host>;
  readonly mirroring?: Mirroring;
  readonly subcommands?: readonly Row<Call, Host>[];
}
