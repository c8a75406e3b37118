/*
 * Each command declares a `Route`, which tells a proxy how to run it. This file defines the fields, and some common
 * routes. The pool is all of the proxy's backends, and a key's owner is the one backend that the key is assigned to.
 */
import {
  type Reply,
  type ReplyValue,
  type ReplyWriter,
  type Request,
  type Span,
  Status,
} from '../../base/index.js';
import type { Destination, Pool, Shape, Words } from '../../proxy/index.js';
import type { WriteDemand } from '../replication/write-demand.js';

/** Writes a reply that was worked out asynchronously. */
export type Answer = (reply: ReplyWriter) => void;

/** How to rewrite a command for a backend, and the backend's reply for the client. */
export interface Translation {
  /** The command to send. It depends on the backend, because Redis and Warmfront backends take different commands. */
  words(destination: Destination): Words;
  /** If omitted, the reply passes through unchanged. It is never called with an error reply. */
  answer?(reply: Reply, destination: Destination): Answer;
  /**
   * True for a write that the proxy has already refused. Its key does not count as written, so a lease on the key (one
   * client's right to fill it) stays valid.
   */
  readonly isSkipped?: boolean;
}

/**
 * One backend's reply to a command that was split among backends, and the positions of that backend's keys among all
 * the command's keys.
 */
export interface SubrequestReply {
  readonly reply: Reply;
  readonly ranks: readonly number[];
}

/** An argument whose meaning depends on when the command is sent, and how to replace it with one that does not. */
export interface Anchor {
  readonly index: number;
  /** A read of one of the command's keys. */
  readonly question: Words;
  /** It is never called with an error reply. The argument then stays as it is. */
  wordOf(reply: Reply): string;
}

/** Joins the replies of several backends into the client's one reply. */
export type Merge = (replies: readonly SubrequestReply[], reply: ReplyWriter) => void;

/**
 * How a proxy runs a command. By default, a command with keys is forwarded unchanged to the backend that owns them all,
 * and a command without keys runs in the proxy itself.
 */
export interface Route<Call = unknown, Host = unknown> {
  /**
   * Set if a copy can answer the command. The near cache holds the proxy's own copies of records, the near copies. With
   * a `Shape`, a miss in the near cache fetches the record as that type. With `existing`, a near copy is used if there
   * is one, and a miss is forwarded. With `hot`, the near cache is skipped, and only a hot key's copy on another
   * backend can answer.
   */
  readonly copy?: Shape | 'existing' | 'hot';
  /** Whether this call uses a form that only some backends accept. If so, the owner must answer, not a copy. */
  readonly needsOwner?: (call: Call) => boolean;
  /**
   * Limits a read's use of the owner's replicas, which otherwise share it under `backend-reads replicas`. With
   * `fallback`, a replica answers only if the owner fails. That is also the rule for scripts, and for a row with
   * `inspectsKeys`.
   */
  readonly replicas?: 'fallback' | 'never';
  /** Set if the keys may be on several backends. Each backend is sent its own keys, and this merges the replies. */
  readonly merge?: Merge;
  /** The name to send instead, because every backend knows the command by that name. */
  readonly as?: string;
  /** Rewrites a command that not every backend knows. `words` is a copy of the request that stays valid. */
  readonly translate?: (call: Call, words: readonly Span[], pool: Pool) => Translation;
  /** Set if `translate` inspects the near copy, which must then be made resident first. */
  readonly describesCopy?: boolean;
  /** Whether this call is one that only the proxy's own handler can answer. */
  readonly isLocal?: (call: Call) => boolean;
  /** Set for a write that adds no data, but whose effect depends on the value that the backend holds. */
  readonly comparesValue?: boolean;
  /** For a blocking command, which may have to be sent several times: the arguments to fix before the first time. */
  readonly anchors?: (request: Request, keyIndexes: readonly number[]) => Anchor[];
  /** Finds the positions of the keys, for a command whose keys are not at fixed positions. */
  readonly findKeys?: (request: Request) => number[];
  /**
   * Runs instead of the handler, with no other command of the connection in progress. It must read what it needs from
   * `call` before its first `await`, because the `Call` is reused.
   */
  readonly run?: (call: Call, pool: Pool, host: Host) => Promise<Answer>;
  /** For a write that takes the proxy several round trips. Validates the call, and returns the work to run. */
  readonly write?: (call: Call) => () => Promise<Answer>;
  /** Awaited before the handler, under the same rules as `run`. It is skipped in a transaction. */
  readonly before?: (call: Call, pool: Pool, host: Host) => Promise<unknown>;
  /** Set if the command publishes a message on this kind of channel. Its first argument is routed as a key would be. */
  readonly publishes?: 'channel' | 'shard';
  /** For `WAIT` and `WAITAOF`: what to ask of each backend that the client has written to. */
  readonly awaitsCopies?: (call: Call) => WriteDemand;
  /** The handler need not wait for the connection's earlier commands. */
  readonly isImmediate?: boolean;
}

/** A route with every field present. All routes then have one shape, which keeps the router's property reads fast. */
export type CompleteRoute<Call, Host> = {
  readonly [Field in keyof Route]-?: NonNullable<Route<Call, Host>[Field]> | null;
};

const DEFAULT_ROUTE: CompleteRoute<unknown, unknown> = {
  copy: null,
  needsOwner: null,
  replicas: null,
  merge: null,
  as: null,
  translate: null,
  describesCopy: null,
  isLocal: null,
  comparesValue: null,
  anchors: null,
  findKeys: null,
  run: null,
  write: null,
  before: null,
  publishes: null,
  awaitsCopies: null,
  isImmediate: null,
};

export function completeRoute<Call, Host>(route?: Route<Call, Host>): CompleteRoute<Call, Host> {
  return { ...DEFAULT_ROUTE, ...route };
}

export function answering(tree: ReplyValue): Answer {
  return (reply) => {
    reply.value(tree);
  };
}

export const OK: Answer = answering(new Status('OK'));

export const READS_STRING: Route = { copy: 'string' };
export const READS_HASH: Route = { copy: 'hash' };
/** For a reply that may be far smaller than the record, so that a miss is not worth a fetch. */
export const USES_COPY: Route = { copy: 'existing' };
/** For the types that the near cache does not keep. The reply for an absent key must be nil, 0 or empty. */
export const USES_HOT_COPY: Route = { copy: 'hot' };

/** A cursor means something only to the server that gave it. */
export const USES_CURSOR: Route = { replicas: 'never' };

export const sumOfCounts: Merge = (replies, reply) => {
  reply.integer(replies.reduce((sum, each) => sum + each.reply.number(), 0));
};

export const allOk: Merge = (_, reply) => {
  reply.ok();
};

export const inKeyOrder: Merge = (replies, reply) => {
  const values = new Array<Reply>(replies.reduce((count, { ranks }) => count + ranks.length, 0));
  for (const each of replies)
    each.reply.items().forEach((value, index) => (values[each.ranks[index]] = value));
  reply.array(values.length);
  for (const value of values) reply.pass(value);
};
