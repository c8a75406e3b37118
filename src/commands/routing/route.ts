import type { Span } from '../../bytes/span.js';
import type { Words } from '../../pool/backend/words.js';
import type { Shape } from '../../pool/near/fetch.js';
import type { Pool } from '../../pool/pool.js';
import type { Site } from '../../pool/topology.js';
import type { ReplyWriter } from '../../resp/reply-writer.js';
import type { Reply } from '../../resp/reply.js';
import type { Request } from '../../resp/request.js';
import { Status, type Tree } from '../../resp/tree.js';
import type { Call } from '../call.js';

/** Writes a reply that took a while to find. */
export type Answer = (reply: ReplyWriter) => void;

/** A command as a backend must be given it, and its reply as the client must. */
export interface Translation {
  words(site: Site): Words;
  /** Without it, the reply passes as it is. It sees no errors. */
  answer?(reply: Reply, site: Site): Answer;
  /** A write that is refused already, and so ends no lease. */
  readonly isVoid?: boolean;
}

/** The reply of one part of a split command, and the ranks of that part's keys among all. */
export interface PartReply {
  readonly reply: Reply;
  readonly ranks: readonly number[];
}

export type Merge = (parts: readonly PartReply[], reply: ReplyWriter) => void;

/**
 * How a proxy runs a command. With no route, one that has keys is sent as it is to their backend, which they must
 * share, and one that has none is run by the proxy itself.
 */
export interface Route {
  /**
   * A copy can answer it. A miss fetches the record as this shape, or with `existing` only asks the owner. With `hot`,
   * only a hot key's copy on another backend can.
   */
  readonly copy?: Shape | 'existing' | 'hot';
  /** Whether this call has a form that only some backends accept, so that no copy may answer for the owner. */
  readonly needsOwner?: (call: Call) => boolean;
  /** Its keys may lie on several backends. Each is sent its own, and this joins their replies. */
  readonly merge?: Merge;
  /** The name by which every backend knows it. */
  readonly as?: string;
  /** For a command that backends do not all know. `words` are its arguments, in bytes that last. */
  readonly translate?: (call: Call, words: readonly Span[], pool: Pool) => Translation;
  /** `translate` looks at the near copy, which must then be resident. */
  readonly describesCopy?: boolean;
  /** Whether this call is one that only the proxy's own handler can answer. */
  readonly isLocal?: (call: Call) => boolean;
  /** Where the keys are, if no row can say. */
  readonly findKeys?: (request: Request) => number[];
  /** Takes the handler's place. It runs alone on its connection, and must read the call before its first `await`. */
  readonly run?: (call: Call, pool: Pool) => Promise<Answer>;
  /** For a write that takes the proxy several round trips. It checks the call, and gives the work to be done. */
  readonly write?: (call: Call) => () => Promise<Answer>;
  /** Awaited in the same way before the handler, except in a transaction. */
  readonly before?: (call: Call, pool: Pool) => Promise<unknown>;
  /** The handler need not wait for the connection's earlier commands. */
  readonly isImmediate?: boolean;
}

/** A route with every field, which keeps the router's property reads quick. */
export type CompleteRoute = { readonly [Field in keyof Route]-?: NonNullable<Route[Field]> | null };

export function completeRoute(route: Route = {}): CompleteRoute {
  const { copy = null, merge = null, as = null, translate = null, describesCopy = null } = route;
  const {
    findKeys = null,
    run = null,
    before = null,
    isImmediate = null,
    isLocal = null,
    write = null,
    needsOwner = null,
  } = route;
  return {
    copy,
    merge,
    as,
    translate,
    describesCopy,
    findKeys,
    run,
    before,
    isImmediate,
    isLocal,
    write,
    needsOwner,
  };
}

export function answering(tree: Tree): Answer {
  return (reply) => {
    reply.tree(tree);
  };
}

export const OK: Answer = answering(new Status('OK'));

export const READS_STRING: Route = { copy: 'string' };
export const READS_HASH: Route = { copy: 'hash' };
/** For a reply that may be far smaller than the record. */
export const USES_COPY: Route = { copy: 'existing' };
/** For the types that the near cache does not keep. The reply for an absent key must be nil, 0 or empty. */
export const USES_HOT_COPY: Route = { copy: 'hot' };

export const sumOfCounts: Merge = (parts, reply) => {
  reply.integer(parts.reduce((sum, part) => sum + part.reply.number(), 0));
};

export const allOk: Merge = (_, reply) => {
  reply.ok();
};

export const inKeyOrder: Merge = (parts, reply) => {
  const values = new Array<Reply>(parts.reduce((count, { ranks }) => count + ranks.length, 0));
  for (const part of parts) part.reply.items().forEach((value, index) => (values[part.ranks[index]] = value));
  reply.array(values.length);
  for (const value of values) reply.pass(value);
};
