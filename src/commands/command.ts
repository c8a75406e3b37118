import type { Request } from '../resp/request.js';
import type { Category } from './access/categories.js';
import type { KeyUse } from './access/key-use.js';
import type { Call } from './call.js';
import type { Route } from './routing/route.js';

/** As `COMMAND` shows them. */
export type CommandFlag =
  /** May change data: refused while the disk fails, and acknowledged only once it is in the journal. */
  | 'write'
  | 'readonly'
  /** May add data: also refused past `maxdisk`. */
  | 'denyoom'
  | 'admin'
  | 'pubsub'
  | 'fast'
  /** Allowed before `AUTH`. */
  | 'no_auth'
  /** Not allowed in a transaction. */
  | 'no_multi';

export type CommandGroup =
  | 'string'
  | 'bitmap'
  | 'hash'
  | 'list'
  | 'set'
  | 'sorted-set'
  | 'generic'
  | 'transactions'
  | 'pubsub'
  | 'connection'
  | 'server'
  | 'feature'
  | 'prefix'
  | 'pool';

/** Which arguments are keys. A negative `last` counts from the end. */
export interface KeyPositions {
  readonly first: number;
  readonly last: number;
  readonly step: number;
  /** An argument that says how many keys follow it, in place of `last`. Any from `first` up to it are keys too. */
  readonly countAt?: number;
}

export const ONE_KEY: KeyPositions = { first: 1, last: 1, step: 1 };
export const TWO_KEYS: KeyPositions = { first: 1, last: 2, step: 1 };
export const ALL_KEYS: KeyPositions = { first: 1, last: -1, step: 1 };
export const COUNTED_KEYS: KeyPositions = { first: 2, last: 0, step: 1, countAt: 1 };
export const TARGET_AND_COUNTED_KEYS: KeyPositions = { first: 1, last: 1, step: 1, countAt: 2 };

/** One command, declared once. Dispatch, `COMMAND` and the command reference all read these rows. */
export interface CommandRow {
  /** In lower case. */
  readonly name: string;
  /** The number of arguments, counting the name; if negative, the least number. */
  readonly arity: number;
  readonly flags: readonly CommandFlag[];
  /** For users' rules, in place of its group's or container's. Those that its flags imply are added. */
  readonly categories?: readonly Category[];
  /** These keys are resident when `run` is called. */
  readonly keys?: KeyPositions;
  /** What it does with its keys, or with the first and then with the others, if its flags and `target` do not say. */
  readonly keyUse?: KeyUse | readonly [KeyUse, KeyUse];
  /** The same, where that depends on the arguments. */
  readonly keyUseIn?: (request: Request) => KeyUse;
  /** Its first argument names a table, any of whose keys it may use in this way. */
  readonly tableUse?: KeyUse;
  /** The same for the keys that start with its first argument and a colon. */
  readonly nameUse?: KeyUse;
  /** Its arguments are channels to listen on. */
  readonly namesChannels?: boolean;
  readonly runsScript?: boolean;
  /** Whether this call can do without its keys' values, which then need not be read from disk. */
  readonly ignoresValues?: (call: Call) => boolean;
  /** For a command that stores whole strings: how many arguments after its key each one comes. */
  readonly valueOffset?: number;
  /** The id of the projection that this call's vector has been through already, if it says. */
  readonly projection?: (call: Call) => number | null;
  /** It looks at records as they are stored, and has no table's function called. */
  readonly inspectsKeys?: boolean;
  /** Its `needs` requires those of its keys that it uses. No table's function is called. */
  readonly claimsOwnKeys?: boolean;
  /** It must hear of any later change to its keys' values. */
  readonly watchesKeys?: boolean;
  /** For a write that changes only one of its keys, and reads the others: that key's position, or 0 for none. */
  readonly target?: number;
  /** Where an option names a key to write, if one does. */
  readonly findTarget?: (request: Request) => number | undefined;
  /** It may use the parts of a large collection, as all commands of the collections' own groups do. */
  readonly usesParts?: boolean;
  /** Its handler names further keys, which it finds missing as it would parts. */
  readonly namesKeys?: boolean;
  /** It brings records into memory, and reads nothing of them. */
  readonly warmsKeys?: boolean;
  /** A write that is meant for the keys of window tables. */
  readonly writesTiles?: boolean;
  /** The time at which this call reads windows, if not now. */
  readonly at?: (call: Call) => number | null;
  /** The staleness that this call accepts in place of its table's, if it says. */
  readonly maxAge?: (call: Call) => number | null;
  /** Runs at once in a transaction, where other commands are queued. */
  readonly skipsQueue?: boolean;
  /** Runs the queued commands: it writes if they do, and refusing it discards them. */
  readonly runsTransaction?: boolean;
  /** The arguments: `[optional]`, `A | B`, `(a group)`, `repeated...` and upper-case keywords. */
  readonly syntax: string;
  readonly summary: string;
  /**
   * Requires of the claim whatever else the command needs, once its keys are resident, and says whether all of it
   * is there. It may throw the error that `run` would.
   */
  readonly needs?: (call: Call) => boolean;
  /**
   * Writes one reply, or throws before it has changed anything: a `ReplyError`, or if it uses parts `NOT_RESIDENT`,
   * to be run again once they have come. Omitted by a mere container.
   */
  readonly run?: (call: Call) => void;
  /** For a command whose keys must be worked out: the request that names them, which is queued or run in its place. */
  readonly expand?: (call: Call) => Request | null;
  /** How a proxy runs it. */
  readonly route?: Route;
  readonly subcommands?: readonly CommandRow[];
}

export interface CommandFamily {
  readonly group: CommandGroup;
  readonly rows: readonly CommandRow[];
}

export const always = (): boolean => true;
