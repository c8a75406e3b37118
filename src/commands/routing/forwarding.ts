/*
 * Forwards a command with keys to the backends: whole if possible, and otherwise as several subrequests, each with some
 * of the keys.
 *
 * A key's owner is the backend that it is assigned to. A very hot key may also have copies on other backends, which can
 * answer reads. A translation rewrites a command into words that a particular backend understands.
 */
import { causeOf, type Reply, ReplyError, type Span } from '../../base/index.js';
import {
  type Backend,
  BackendError,
  type CopyChoice,
  type Destination,
  type Operation,
  type Pool,
  provesPresence,
  type Words,
} from '../../proxy/index.js';
import type { Call } from '../call.js';
import { defaultLifetimes } from './declared.js';
import { passing, InFlightCommand } from './in-flight-command.js';
import { beginWrites, crossSlot, noteSent, translationOf } from './plan.js';
import { lastWriteFor, mayUseReplicas } from './replica-use.js';
import type { Answer, Merge, Translation } from './route.js';
import { SpreadRead } from './spread-read.js';

/** Some of a command's keys, which go to a backend together. */
interface Subrequest {
  /** The positions of this subrequest's keys among the command's keys. */
  readonly ranks: number[];
  /** The backend that owns the keys. Null during a rebalance, if some keys may still be on their former owner. */
  home: Backend | null;
  /** The copy to read instead, if the subrequest is for a single hot key. */
  readonly copy: CopyChoice | null;
}

/** `indexes` are the positions of the command's keys. `mayUseCopies` allows a read to go to a hot key's copy. */
export function forward(call: Call, indexes: readonly number[], pool: Pool, mayUseCopies: boolean): void {
  const subrequests = splitByBackend(call, indexes, pool, mayUseCopies);
  const [{ home, copy }] = subrequests;
  const { translate, as: name } = call.command.route;
  // A write to a table with a default lifetime may need a second command to set that lifetime.
  const isPlain = translate === null && !(call.command.isWrite && call.keyspace.tables.hasLifetimes);
  const isDirect =
    subrequests.length === 1 && home !== null && copy === null && isPlain && !pool.topology.redirects;
  if (isDirect && !mayUseReplicas(call, home, pool)) {
    // The fast path: the request and the reply pass through with no promise created and nothing decoded.
    const link = home.link(call.reply.protocol);
    link.forward(call.request, name, new InFlightCommand(call, pool, beginWrites(call, indexes, pool, home)));
  } else if (isDirect && home.isUp) {
    new SpreadRead(call, indexes, home, pool).send();
  } else {
    forwardInSteps(call, indexes, subrequests, pool);
  }
  if (call.command.isReadOnly) pool.nearCache.statistics.forwardedReads += indexes.length;
  noteSent(call, indexes);
}

function splitByBackend(
  call: Call,
  indexes: readonly number[],
  { topology, hotKeys }: Pool,
  mayUseCopies: boolean,
): Subrequest[] {
  const canSplit = call.command.route.merge !== null;
  const byShard = indexes.length > 1 ? new Map<number, Subrequest>() : null;
  const subrequests: Subrequest[] = [];
  for (let rank = 0; rank < indexes.length; rank++) {
    const key = call.key(indexes[rank]);
    const home = topology.settledOwnerOf(key);
    const copy = mayUseCopies && home !== null ? hotKeys.choose(key, home) : null;
    // A key that may be on a former owner is read by itself, because a read of several keys would have to move it.
    if (byShard === null || copy !== null || (home === null && canSplit && !call.command.isWrite)) {
      subrequests.push({ ranks: [rank], home, copy });
      continue;
    }
    const shard = topology.shardOf(key);
    let subrequest = byShard.get(shard);
    if (subrequest === undefined) {
      if (subrequests.length > 0 && !canSplit) throw crossSlot();
      byShard.set(shard, (subrequest = { ranks: [], home, copy }));
      subrequests.push(subrequest);
    }
    subrequest.ranks.push(rank);
    if (home === null) subrequest.home = null;
  }
  return subrequests;
}

/**
 * The slow path, for a command that is split, translated, redirected, read from a copy, or given a default lifetime.
 */
function forwardInSteps(call: Call, indexes: readonly number[], subrequests: Subrequest[], pool: Pool): void {
  const { command, session, reply } = call;
  const { isWrite, keyStep, route } = command;
  const { protocol } = reply;
  const { runsScript = false, onlyDeletes = false } = command.row;
  const words = call.request.copy().arguments();
  const translations = subrequests.map(({ ranks }) => {
    if (subrequests.length === 1) return translationOf(call, words, pool);
    const own = ranks.flatMap((rank) => words.slice(indexes[rank], indexes[rank] + keyStep));
    return translationOf(call, [...words.slice(0, indexes[0]), ...own], pool);
  });
  const indexesOf = ({ ranks }: Subrequest): number[] => ranks.map((rank) => indexes[rank]);
  const lifetimes = subrequests.map((subrequest) => defaultLifetimes(call, indexesOf(subrequest), words));
  const lastWrites = subrequests.map((subrequest) =>
    mayUseReplicas(call, subrequest.home, pool) ? lastWriteFor(call, indexesOf(subrequest), pool) : null,
  );
  for (const [index, { ranks, home, copy }] of subrequests.entries()) {
    // While a slot migrates, a cluster answers `TRYAGAIN` to a command with several keys, and a translated command may
    // add a key: the hash in which the proxy notes a record's cost and event time. A script may also need a second
    // attempt on a node that is out of memory.
    const mayBeRetried =
      pool.topology.redirects && (ranks.length > 1 || route.translate !== null || runsScript);
    const mayGoElsewhere = home === null || copy !== null || lastWrites[index] !== null;
    if (mayGoElsewhere || mayBeRetried || lifetimes[index].length > 0)
      for (const rank of ranks) session.routing.noteMultiStep(call.key(indexes[rank]).hash, isWrite);
  }

  const inFlight = new InFlightCommand(
    call,
    pool,
    translations[0].isSkipped ? null : beginWrites(call, indexes, pool),
  );
  // Holding the gate keeps the ring from changing until every subrequest is answered.
  const work = pool.gate.shared(async () => {
    const sent = subrequests.map(({ ranks, copy }, index) => {
      const keys = ranks.map((rank) => words[indexes[rank]]);
      const operation = { keys, isWrite, protocol, runsScript, onlyDeletes };
      return sendSubrequest(
        pool,
        operation,
        translations[index],
        { copy, lastWrite: lastWrites[index] },
        lifetimes[index],
      );
    });
    if (route.merge === null || subrequests.length === 1) return answerOf(translations[0], await sent[0]);
    return mergeReplies(route.merge, subrequests, await Promise.allSettled(sent), isWrite);
  });
  void inFlight.follow(work);
}

interface Result {
  readonly reply: Reply;
  readonly destination: Destination;
}

export function answerOf(translation: Translation, { reply, destination }: Result): Answer {
  return (reply.isError ? undefined : translation.answer?.(reply, destination)) ?? passing(reply);
}

/** Where a read may go, other than to the owner. */
interface Alternatives {
  readonly copy: CopyChoice | null;
  /** A replica may answer if it has every write up to this time. Null if no replica may. */
  readonly lastWrite: number | null;
}

/** `afterwards` holds the commands that give the written keys their table's default lifetime. */
async function sendSubrequest(
  pool: Pool,
  operation: Omit<Operation, 'commands'>,
  translation: Translation,
  { copy, lastWrite }: Alternatives,
  afterwards: Translation['words'][],
): Promise<Result> {
  if (copy !== null) {
    const destination = { backend: copy.backend, notes: '' };
    const reply = await readCopy(copy, operation, translation.words(destination));
    if (reply !== null) return { reply, destination };
  }
  // A redirection or a retry calls `commands` again. The latest destination, which is the one that answered, goes first.
  const destinations: Destination[] = [];
  const commands = (destination: Destination): Words[] => {
    destinations.unshift(destination);
    return [translation.words(destination)];
  };
  const [reply] = await (lastWrite === null
    ? pool.topology.exchange({ ...operation, commands })
    : pool.replicaReads.exchange({ ...operation, commands }, lastWrite));
  if (afterwards.length > 0 && !reply.isError) await giveLifetimes(pool, operation, afterwards);
  return { reply, destination: destinations[0] };
}

/** Sends the commands from `defaultLifetimes`, once the write itself has succeeded. */
export async function giveLifetimes(
  { topology }: Pool,
  operation: Omit<Operation, 'commands'>,
  lifetimes: Translation['words'][],
): Promise<void> {
  const replies = await topology
    .exchange({ ...operation, commands: (destination) => lifetimes.map((words) => words(destination)) })
    .catch(throwHalfDone);
  const refusal = replies.find(({ isError }) => isError);
  if (refusal !== undefined) throwHalfDone(new ReplyError(refusal.text()));
}

/** The write itself has run, so the client must not be told that it is safe to send again. */
function throwHalfDone(error: unknown): never {
  throw new ReplyError(`UNCERTAIN the write was made, but may lack its table's lifetime: ${causeOf(error)}`);
}

function mayHaveRun(error: unknown): boolean {
  return error instanceof BackendError ? error.mayHaveRun : causeOf(error).startsWith('UNCERTAIN');
}

/** Reads from a hot key's copy. Returns null if the owner must be asked after all. */
async function readCopy(
  { backend, name }: CopyChoice,
  { keys: [key], protocol }: { keys: readonly Span[]; protocol: Operation['protocol'] },
  words: Words,
): Promise<Reply | null> {
  try {
    const [reply] = await backend
      .link(protocol)
      .exchange([words.map((word) => (word === key ? name : word))]);
    return provesPresence(reply) ? reply : null;
  } catch (error) {
    if (error instanceof BackendError) return null;
    throw error;
  }
}

/** Joins the backends' replies. If only some parts of a write failed, the error says that it was partly applied. */
function mergeReplies(
  merge: Merge,
  subrequests: Subrequest[],
  results: PromiseSettledResult<Result>[],
  isWrite: boolean,
): Answer {
  const replies = results.flatMap((result, index) =>
    result.status === 'fulfilled' && !result.value.reply.isError
      ? [{ reply: result.value.reply, ranks: subrequests[index].ranks }]
      : [],
  );
  const errors = results.flatMap((result): unknown[] => {
    if (result.status === 'rejected') return [result.reason];
    return result.value.reply.isError ? [new ReplyError(result.value.reply.text())] : [];
  });
  if (errors.length === 0) {
    return (writer) => {
      merge(replies, writer);
    };
  }
  const error = errors.find(mayHaveRun) ?? errors[0];
  if (!isWrite || replies.length === 0) throw error;
  throw new ReplyError(
    `UNCERTAIN only some keys are known to be written, and the rest unknown: ${causeOf(error)}`,
  );
}
