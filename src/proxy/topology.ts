import type { Protocol, Reply, Signal, Span } from '../base/index.js';
import type { Backend } from './backend/backend.js';
import type { Link } from './backend/link.js';
import type { Words } from './backend/words.js';
import type { Heartbeat } from './heartbeat.js';

/** The backend on which an operation is about to run. The commands to send may depend on its dialect. */
export interface Destination {
  readonly backend: Backend;
  /** The key of the hash that holds the notes (costs and event times) for the operation's keys. */
  readonly notes: string;
}

/** Commands whose keys all belong to one shard. They are sent together to whichever backend has the keys. */
export interface Operation {
  /** At least one key. The bytes must stay valid until the operation ends. */
  readonly keys: readonly Span[];
  readonly isWrite: boolean;
  readonly protocol: Protocol;
  /**
   * Set if the only command is a client's script, which may change data and then return what looks like `MOVED`. A
   * cluster then runs the script in a transaction, to tell its reply from a real redirection.
   */
  readonly runsScript?: boolean;
  /**
   * Set if the only command is `DEL` or `UNLINK` of `keys`. A ring may then run it even if moving the keys to their
   * owner has failed.
   */
  readonly onlyDeletes?: boolean;
  /**
   * Called for each backend that is tried. If there are several commands and they are not a transaction, each must be
   * safe to run twice: a redirection of one makes all of them run again.
   */
  commands(destination: Destination): readonly Words[];
  /** The link to use, if not the shared one. */
  link?(backend: Backend): Link;
}

/** Maps keys to backends: either a ring that the proxy computes, or a cluster that reports its own slots. */
export interface Topology {
  readonly name: 'ring' | 'cluster';
  /** Every backend that may hold keys, in an order that all proxies agree on. */
  readonly backends: readonly Backend[];
  /** Fires when any key's owner may have changed. */
  readonly changed: Signal;
  /** Whether a backend may redirect a request. If so, every request for a key must go through `exchange`. */
  readonly redirects: boolean;
  /**
   * Whether some keys are waiting to be moved to their owner. If so, even a read may move its keys, and a scan visits
   * each backend twice.
   */
  readonly isChanging: boolean;
  /**
   * Identifies how keys are assigned to backends, including any earlier assignments that keys have yet to move from. It
   * is equal on proxies that place keys alike. Always '' for a cluster.
   */
  readonly placement: string;

  /** The key's shard: a node of the ring or a slot of the cluster. Keys of one shard can be used in one command. */
  shardOf(key: Span): number;
  /** Whether all keys that start with this prefix belong to the same shard. */
  placesAlike(prefix: Span): boolean;
  /** The key's owner. Null if the key may still be on a former owner, or if its slot has no known owner. */
  settledOwnerOf(key: Span): Backend | null;
  /** The backend that a name is assigned to, followed by any former owners. Empty if its slot has no known owner. */
  ownersOf(name: Span): Backend[];
  /** The owner of a position on the ring or among the slots. `point` is a fraction in [0, 1). */
  ownerAt(point: number): Backend | null;
  /** Whether a key that is found on this backend is waiting to be moved. */
  isMisplaced(key: Span, backend: Backend): boolean;
  /** The backends that may hold copies of a hot key, in order of preference. */
  successorsOf(key: Span, count: number): Backend[];
  /** Runs an operation where its keys are. If they are on their owner, the commands are sent before this returns. */
  exchange(operation: Operation): Promise<Reply[]>;
  /** A name like `MARK_KEY` that this backend accepts writes of. */
  markKeyOn(backend: Backend): string;
  /** Counts the clients' keys on one backend, excluding the proxies' own keys. */
  countKeys(backend: Backend): Promise<number>;
  /** Creates the check that a backend still owns its keys, for one connection on which it reports changes. */
  newHeartbeat(): Heartbeat;
  /** Brings `backends` up to date. */
  refresh(): Promise<void>;
  close(): void;
}

export function linkFor(operation: Operation, backend: Backend): Link {
  return operation.link?.(backend) ?? backend.link(operation.protocol);
}
