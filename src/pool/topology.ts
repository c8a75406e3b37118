import type { Span } from '../bytes/span.js';
import type { Protocol } from '../resp/reply-writer.js';
import type { Reply } from '../resp/reply.js';
import type { Signal } from '../store/signal.js';
import type { Backend } from './backend/backend.js';
import type { Link } from './backend/link.js';
import type { Words } from './backend/words.js';
import type { Heartbeat } from './heartbeat.js';

/** Where an operation is about to run. */
export interface Site {
  readonly backend: Backend;
  /** The key of the notes that go with the operation's keys. */
  readonly notes: string;
}

/** Commands for one shard, which must run together wherever their keys are. */
export interface Operation {
  /** At least one, in bytes that last. */
  readonly keys: readonly Span[];
  readonly isWrite: boolean;
  readonly protocol: Protocol;
  /** Its one command runs a client's script, which may change data and then return any error, a redirection included. */
  readonly runsScript?: boolean;
  /** Its one command is `DEL` or `UNLINK` of these keys. */
  readonly onlyDeletes?: boolean;
  /** Asked again for each place that is tried. Several that are not a transaction must be safe to run twice. */
  commands(site: Site): readonly Words[];
  /** The link to use, if not the shared one. */
  link?(backend: Backend): Link;
}

/** Which backend has which key: a ring that the proxy computes, or a cluster that says. */
export interface Topology {
  readonly name: 'ring' | 'cluster';
  /** Every backend that may hold keys, in an order that all proxies agree on. */
  readonly backends: readonly Backend[];
  /** Fires when any key's owner may have changed. */
  readonly changed: Signal;
  /** Whether a backend may send a request elsewhere, so that only `exchange` can be trusted with one. */
  readonly redirects: boolean;
  /** Whether some keys are waiting to be moved to their owner. */
  readonly isChanging: boolean;
  /** Names all that `isAway` depends on, alike on every proxy. */
  readonly placement: string;

  /** Keys of one shard can be used together. */
  shardOf(key: Span): number;
  /** Whether all keys that start with these bytes are of one shard. */
  placesAlike(prefix: Span): boolean;
  /** The key's owner, or null while the key may be somewhere else. */
  homeOf(key: Span): Backend | null;
  /** Who is to own the keys at a point of the ring or of the slots, from 0 up to but not including 1. */
  ownerAt(point: number): Backend | null;
  /** Whether a key that is found on this backend is waiting to be moved. */
  isAway(key: Span, backend: Backend): boolean;
  /** The backends that may hold copies of the key, in order of choice. */
  successorsOf(key: Span, count: number): Backend[];
  /** Runs an operation where its keys are. If they are at home, it is sent before this returns. */
  exchange(operation: Operation): Promise<Reply[]>;
  /** The clients' keys on one backend, without the proxies' own. */
  countKeys(backend: Backend): Promise<number>;
  /** For one feed. */
  newHeartbeat(): Heartbeat;
  /** Brings `backends` up to date. */
  refresh(): Promise<void>;
  close(): void;
}

export function linkFor(operation: Operation, backend: Backend): Link {
  return operation.link?.(backend) ?? backend.link(operation.protocol);
}
