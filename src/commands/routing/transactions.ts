/*
 * `WATCH` and `EXEC` through the pool. The backend runs the transaction, so it is as atomic as the backend makes it.
 *
 * At `EXEC` the proxy plans the queued commands, checks that their keys share one backend, and sends them in one
 * `MULTI`. Commands without keys, such as `PING`, run in the proxy when the backend's reply is unpacked.
 */
import { type Reply, ReplyError, type Span } from '../../base/index.js';
import { type Destination, type Operation, type Pool, RemoteWatch, WatchLost } from '../../proxy/index.js';
import type { Call, Runnable } from '../call.js';
import { execute } from '../execution/execution.js';
import type { Transaction } from '../session/transaction.js';
import type { Shadow } from '../shadow/shadow.js';
import { checkDeclaredTables, defaultLifetimes } from './declared.js';
import { answerOf } from './forwarding.js';
import { passing, InFlightCommand } from './in-flight-command.js';
import { translateMessage } from './messaging.js';
import {
  beginWrites,
  checkOneShard,
  keyIndexesOf,
  moveTagsOf,
  mustAwaitReplies,
  noteSent,
  translationOf,
} from './plan.js';
import type { Answer, Translation } from './route.js';

/** A queued command: one to send to the backend, null for one that the proxy runs itself, or the error refusing it. */
type Step = { readonly indexes: readonly number[]; readonly translation: Translation } | null | ReplyError;

/** A transaction that is ready to send. It has one step for each queued command, and `keys` includes a watched key. */
interface Plan {
  readonly transaction: Transaction<Runnable>;
  readonly watch: RemoteWatch | null;
  readonly steps: Step[];
  readonly keys: Span[];
  /** The keys that its scripts declare. */
  readonly scriptKeys: Span[];
  /** Extra commands to append, which set tables' default lifetimes. The client does not get their replies. */
  readonly afterwards: Translation['words'][];
  /** Whether the transaction must wait until the connection's earlier requests are answered. */
  readonly mustAwaitReplies: boolean;
}

export async function watchInPool(call: Call, pool: Pool): Promise<Answer> {
  const { routing } = call.session;
  const { protocol } = call.reply;
  const words = call.request.copy().arguments();
  const keys = keyIndexesOf(call).map((index) => words[index]);
  // As in Redis Cluster, a `WATCH` that gets `CROSSSLOT` has no effect at all.
  checkOneShard(pool.topology, routing.watch === null ? keys : [routing.watch.key, ...keys]);
  const watch = (routing.watch ??= new RemoteWatch(keys[0], protocol, pool.topology));
  try {
    // Marked as a write, so that the keys are first moved to the backend where the transaction will run.
    const operation: Operation = {
      keys,
      isWrite: true,
      protocol,
      commands: () => [words],
      link: (backend) => watch.linkTo(backend),
    };
    const [reply] = await pool.gate.shared(() => pool.topology.exchange(operation));
    watch.began();
    return passing(reply.orThrow());
  } catch (error) {
    // If the client carries on after this failure, its `EXEC` must abort rather than run without the watch.
    watch.isLost = true;
    throw error instanceof WatchLost ? new ReplyError('ERR the connection is closing') : error;
  }
}

/**
 * Returns null once the transaction is sent or refused. Otherwise returns what to wait for before calling again: the
 * replies to the connection's earlier requests, or the move of its scripts' hash tags.
 */
export function execInPool(
  call: Call,
  transaction: Transaction<Runnable>,
  pool: Pool,
  shadow: Shadow,
): 'replies' | Promise<unknown> | null {
  const { session, command, request } = call;

  let plan: Plan;
  try {
    plan = planOf(call, transaction, pool);
    const move = moveTagsOf(plan.scriptKeys, pool);
    if (move !== null) return move;
  } catch (error) {
    call.watches.endTransaction(session);
    call.reply.error(call.errors.report(error, command.fullName));
    return null;
  }
  const { watch } = plan;
  // A watch uses a connection of its own, and a keyless command runs in the proxy. Neither is ordered with the client's
  // other requests, so none of those may be in flight meanwhile.
  const isAlone = watch !== null || plan.steps.includes(null);
  if ((isAlone || plan.mustAwaitReplies) && session.pendingReplies.isAwaited) return 'replies';

  // The transaction takes over the watch, and `sendTransaction` ends it.
  session.routing.watch = null;
  call.watches.endTransaction(session);
  const written = noteTransactionSent(call, plan, pool);
  call.traffic.commands++;
  // The shadow is a second server that gets a copy of live commands. With a watch, the transaction may abort, so it is
  // mirrored there only after the backend has run it.
  if (watch === null) shadow.mirrorTransaction(session, transaction);
  const inFlight = new InFlightCommand(call.begin(session, command, request), pool, written);
  const done = inFlight.follow(pool.gate.shared(() => sendTransaction(call, plan, pool, shadow)));
  if (isAlone) session.blockedUntil = done;
  return null;
}

function planOf(call: Call, transaction: Transaction<Runnable>, pool: Pool): Plan {
  const { session } = call;
  const { watch } = session.routing;
  const plan = {
    transaction,
    watch,
    steps: [] as Step[],
    keys: watch === null ? [] : [watch.key],
    scriptKeys: [] as Span[],
    afterwards: [] as Translation['words'][],
    mustAwaitReplies: false,
  };
  transaction.forEach((command, request, position) => {
    if (command.route.run !== null)
      throw new ReplyError(
        `CROSSSLOT '${command.fullName}' covers the whole pool, so no transaction can hold it`,
      );
    if (command.route.publishes !== null) {
      const words = request.arguments();
      plan.keys.push(words[1]);
      plan.steps.push({ indexes: [], translation: translateMessage(call, words, command.route.publishes) });
      return;
    }
    try {
      const indexes = command.hasKeys ? keyIndexesOf(call.turnTo(command, request, position)) : [];
      if (indexes.length === 0) {
        plan.steps.push(null);
        return;
      }
      const words = request.arguments();
      for (const index of indexes) plan.keys.push(words[index]);
      if (command.runsScript) for (const index of indexes) plan.scriptKeys.push(words[index]);
      plan.mustAwaitReplies ||= mustAwaitReplies(call, indexes, pool);
      checkDeclaredTables(call, indexes);
      if (command.route.isLocal?.(call))
        throw new ReplyError('ERR a transaction through a proxy takes no such option');
      plan.afterwards.push(...defaultLifetimes(call, indexes, words));
      plan.steps.push({ indexes, translation: translationOf(call, words, pool) });
    } catch (error) {
      if (!(error instanceof ReplyError)) throw error;
      plan.steps.push(error);
    }
  });
  if (plan.keys.length > 0) checkOneShard(pool.topology, plan.keys);
  return plan;
}

/** Tells the pool and the session of each command that is about to be sent. Returns the hashes of the written keys. */
function noteTransactionSent(call: Call, { transaction, steps, keys }: Plan, pool: Pool): number[] | null {
  const { session } = call;
  const { topology } = pool;
  const isMultiStep = topology.redirects || keys.some((key) => topology.settledOwnerOf(key) === null);
  const written: number[] = [];
  transaction.forEach((command, request, position) => {
    const step = steps[position];
    if (call.monitors.isOn) call.monitors.ran(session, command, request);
    if (step === null || step instanceof ReplyError) return;
    call.turnTo(command, request, position);
    for (const hash of beginWrites(call, step.indexes, pool) ?? []) written.push(hash);
    if (isMultiStep)
      for (const index of step.indexes) session.routing.noteMultiStep(call.key(index).hash, command.isWrite);
    noteSent(call, step.indexes);
  });
  return transaction.isWrite ? written : null;
}

/** Runs the transaction on its backend, and returns an answer that writes one reply for each queued command. */
async function sendTransaction(call: Call, plan: Plan, { topology }: Pool, shadow: Shadow): Promise<Answer> {
  const { transaction, watch, steps, keys, afterwards } = plan;
  const { session } = call;
  const { protocol } = call.reply;
  const translations = steps.flatMap((step) =>
    step === null || step instanceof ReplyError ? [] : [step.translation],
  );
  const destinations: Destination[] = [];
  const operation: Operation = {
    keys,
    isWrite: true,
    protocol,
    commands(destination) {
      destinations.unshift(destination);
      return [
        ['MULTI'],
        ...translations.map((translation) => translation.words(destination)),
        ...afterwards.map((words) => words(destination)),
        ['EXEC'],
      ];
    },
    link: (backend) => watch?.linkForExec(backend, protocol) ?? backend.link(protocol),
  };

  let replies: Iterator<Reply, undefined>;
  try {
    const outcome = keys.length === 0 ? undefined : (await topology.exchange(operation)).pop();
    // `EXEC` replied with nil or an error, so the transaction did not run.
    if (outcome?.isCollection === false) return passing(outcome);
    replies = (outcome?.items() ?? []).values();
  } catch (error) {
    if (!(error instanceof WatchLost)) throw error;
    return (writer) => {
      writer.nilArray();
    };
  } finally {
    watch?.end();
  }

  if (watch !== null) shadow.mirrorTransaction(session, transaction);
  return (writer) => {
    writer.array(steps.length);
    transaction.forEach((command, request, position) => {
      const step = steps[position];
      const start = writer.length;
      try {
        if (step instanceof ReplyError) throw step;
        if (step === null) execute(call.begin(session, command, request).turnTo(command, request, position));
        else
          answerOf(step.translation, { reply: replies.next().value as Reply, destination: destinations[0] })(
            writer,
          );
      } catch (error) {
        writer.length = start;
        writer.error(call.errors.report(error, command.fullName));
      }
    });
  };
}
