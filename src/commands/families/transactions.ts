/*
 * `MULTI`, `EXEC` and `WATCH`. A transaction must run without a pause, but its records may be on disk. So `execNeeds`
 * first makes them all resident (in memory), including the parts into which large collections are split. A derived key
 * is one that a table's function computes from other keys, its inputs.
 */
import { ReplyError, type Request } from '../../base/index.js';
import type { Pool } from '../../proxy/index.js';
import { type Key, type Keyspace, Kind, NO_DEADLINE, NO_EXPIRY, ReadError } from '../../storage/index.js';
import { PLAIN_READ } from '../../tables/index.js';
import type { Call, Runnable } from '../call.js';
import { ALL_KEYS, always, type CommandFamily } from '../command.js';
import { execute, prepare } from '../execution/execution.js';
import { refreshInTransaction } from '../execution/feature-needs.js';
import { mayNeedParts, requireParts } from '../execution/part-needs.js';
import { PendingPops } from '../execution/pending-pops.js';
import { preview, redirect } from '../execution/preview.js';
import { runSuspendableTransaction } from '../execution/suspendable-transaction.js';
import type { Host } from '../host.js';
import type { Answer } from '../routing/route.js';
import { watchInPool } from '../routing/transactions.js';
import { Transaction } from '../session/transaction.js';

/** A watch lives on the heap, and takes about this many bytes beyond its key. */
const WATCH_BYTES = 256;
const MAX_WATCHED_BYTES = 64 * 1024 * 1024;

function multi({ session, reply }: Call): void {
  if (session.transaction !== null) throw new ReplyError('ERR MULTI calls can not be nested');
  session.transaction = new Transaction();
  reply.ok();
}

/**
 * Removes the expired inputs of watched derived keys, since an input's expiry must break the watch even if nothing has
 * removed the input yet. Returns false if an input must be fetched first.
 */
function noticeExpiries({ session, claim, features }: Call): boolean {
  if (!features.isActive) return true;
  try {
    return session.watches
      .filter(({ database }) => database === 0)
      .map(({ name }) => features.followers.noticeExpiries(claim, name))
      .every(Boolean);
  } catch (error) {
    if (error instanceof ReadError || !(error instanceof ReplyError)) throw error;
    // The key's inputs can no longer be determined, so assume that they have changed.
    session.isWatchBroken = true;
    return true;
  }
}

/**
 * Makes everything that the queued commands need resident before the first one runs, so that they run without a pause.
 */
function execNeeds(call: Call): boolean {
  const { session, command, request, position } = call;
  if (session.transaction === null || session.transaction.isDoomed || session.isWatchBroken) return true;
  const { transaction } = session;
  let isResident = noticeExpiries(call);
  let hasParts = false as boolean;
  // A queued write may change an input, so a derived key's inputs must be in memory in order to compute it again.
  const options = { ...PLAIN_READ, needsInputs: transaction.isWrite };
  const prepareQueued = (queued: Runnable, queuedRequest: Request, queuedPosition: number): void => {
    try {
      call.turnTo(queued, queuedRequest, queuedPosition);
      if (queued.row.redirectsKeys) redirect(call);
      else if (!prepare(call, options)) isResident = false;
      else hasParts ||= mayNeedParts(call);
    } catch (error) {
      // A bad argument fails only its own command, when that runs. A failing disk aborts them all.
      if (error instanceof ReadError || !(error instanceof ReplyError)) throw error;
    } finally {
      call.features.resultCache.removeTemporaryValues();
    }
  };
  preview(call, () => {
    transaction.forEach(prepareQueued);
  });
  call.turnTo(command, request, position);
  if (!isResident || !hasParts) return isResident;
  // Which parts are needed is found by a dry run of the queued commands, on drafts that are then discarded.
  return requireParts(call, new PendingPops().begin(session.randomSeed), (dryRun) => {
    transaction.forEach(dryRun);
  });
}

function exec(call: Call, { shadow, store }: Pick<Host, 'shadow' | 'store'>): void {
  const { session, reply } = call;
  const { transaction } = session;
  if (transaction === null) throw new ReplyError('ERR EXEC without MULTI');
  const isBroken = call.watches.isBroken(session, call.keyspace.now);
  call.watches.endTransaction(call.session);
  if (transaction.isDoomed)
    throw new ReplyError('EXECABORT Transaction discarded because of previous errors.');
  if (isBroken) {
    reply.nilArray();
    return;
  }
  reply.array(transaction.commands.length);
  if (transaction.maySuspend) {
    runSuspendableTransaction(call, transaction, store.engine, shadow);
    return;
  }
  shadow.mirrorTransaction(session, transaction);
  let startedAt = call.clock.monotonicMs();
  transaction.forEach((command, request, position) => {
    try {
      if (call.turnTo(command, request, position).usesFeatures) refreshInTransaction(call);
      execute(call);
    } catch (error) {
      reply.error(call.errors.report(error, command.fullName));
    }
    call.features.resultCache.removeTemporaryValues();
    if (call.monitors.isOn) call.monitors.ran(session, command, request);
    startedAt = session.stopwatch.lap(command, request, startedAt);
  });
}

function discard(call: Call): void {
  if (call.session.transaction === null) throw new ReplyError('ERR DISCARD without MULTI');
  call.watches.endTransaction(call.session);
  call.reply.ok();
}

/** Counts the request against the client's limit on watched keys. Throws if the `WATCH` is not allowed. */
function chargeWatch({ session, request }: Call): void {
  if (session.transaction !== null) throw new ReplyError('ERR WATCH inside MULTI is not allowed');
  const bytes = session.watchedBytes + Transaction.sizeOf(request) + (request.count - 1) * WATCH_BYTES;
  if (bytes > MAX_WATCHED_BYTES)
    throw new ReplyError('ERR watched keys exceed maximum allowed size (64 MB for each client)');
  session.watchedBytes = bytes;
}

async function watchThroughPool(call: Call, pool: Pool): Promise<Answer> {
  chargeWatch(call);
  return watchInPool(call, pool);
}

/** The fields that a replica hides have expired before the `WATCH`, so they must not break it. */
function dueAtOf(keyspace: Keyspace, key: Key): number {
  const { dueAt, expiresAt } = keyspace.header(key);
  if (!keyspace.hidesFields(key)) return dueAt;
  return expiresAt === NO_EXPIRY ? NO_DEADLINE : expiresAt;
}

function watch(call: Call): void {
  const { session, keyspace, request } = call;
  chargeWatch(call);
  for (let index = 1; index < request.count; index++) {
    const key = call.key(index);
    call.watches.add(session, key, keyspace.peek(key) === Kind.Absent ? null : dueAtOf(keyspace, key));
  }
  call.reply.ok();
}

export const transactions: CommandFamily = {
  group: 'transactions',
  rows: [
    {
      name: 'multi',
      arity: 1,
      flags: ['fast', 'noscript', 'allow_busy'],
      skipsQueue: true,
      isSentToReplicas: true,
      syntax: '',
      summary: 'Starts to queue commands.',
      run: multi,
      route: { isImmediate: true },
    },
    {
      name: 'exec',
      arity: 1,
      flags: ['noscript'],
      skipsQueue: true,
      runsTransaction: true,
      isSentToReplicas: true,
      syntax: '',
      summary: 'Runs the queued commands as one, also across a crash.',
      needs: execNeeds,
      run: exec,
    },
    {
      name: 'discard',
      arity: 1,
      flags: ['fast', 'noscript', 'allow_busy'],
      skipsQueue: true,
      syntax: '',
      summary: 'Drops the queued commands.',
      run: discard,
    },
    {
      name: 'watch',
      arity: -2,
      flags: ['fast', 'noscript', 'allow_busy'],
      keys: ALL_KEYS,
      keyUse: 'RO',
      ignoresValues: always,
      inspectsKeys: true,
      watchesKeys: true,
      skipsQueue: true,
      syntax: 'key...',
      summary: 'Makes the next `EXEC` fail if one of these keys changes first.',
      run: watch,
      route: { run: watchThroughPool },
    },
    {
      name: 'unwatch',
      arity: 1,
      flags: ['fast', 'noscript', 'allow_busy'],
      syntax: '',
      summary: 'Forgets the watched keys.',
      run: ({ watches, session, reply }): void => {
        watches.clear(session);
        reply.ok();
      },
    },
  ],
};
