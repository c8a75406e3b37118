/*
 * A window table aggregates each entity's recent events, such as their count over seven days. A key is stored as a hash
 * of tiles, each with the partial aggregates of one period.
 *
 * `FEATURE.ADD` adds a live event. A batch replaces the history up to some time: `FEATURE.BATCH BEGIN` returns a token,
 * `FEATURE.STAGE` adds events under that token, and `COMMIT` makes them visible.
 *
 * A change is described as `Steps`: a generator that asks for the records it reads, and returns the edits. The same
 * steps can then find what to fetch, run on the local store, or run on a proxy's backends.
 */
import { ReplyError, type ReplyValue, Status } from '../../base/index.js';
import type { Pool } from '../../proxy/index.js';
import { Key, Kind } from '../../storage/index.js';
import {
  batchKey,
  begin,
  type Change,
  commit,
  MAX_VALUE_BYTES,
  parseToken,
  type StagedBatch,
  type Steps,
  tableError,
  tokenOf,
  type Value,
  valueOf,
  type WindowEvent,
  type WindowTable,
} from '../../tables/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, type CommandRow, ONE_KEY } from '../command.js';
import { syntaxError, wrongArity } from '../errors.js';
import { tableNameArgument } from '../helpers/arguments.js';
import { windowTimeArgument } from '../helpers/feature-arguments.js';
import { type Answer, answering, OK } from '../routing/route.js';

const MAX_TOKEN_LENGTH = 64;
const MAX_FIELD_BYTES = 256;

/** The event of `FEATURE.ADD`, or of `FEATURE.STAGE`, which has a token before its time. */
function eventOf(call: Call, timeIndex: number): { table: WindowTable; key: string; event: WindowEvent } {
  const { request } = call;
  if ((request.count - timeIndex) % 2 === 0) throw wrongArity(call.command.fullName);
  const key = request.text(1);
  const table = call.table(1)?.windows;
  if (!table)
    throw tableError(call.keyspace.tables.nameFor(call.argument(1)), key, 'the table', 'has no windows');
  const timeMs = windowTimeArgument(call, timeIndex);
  const staged = timeIndex === 2 ? null : parseToken(request.text(2, MAX_TOKEN_LENGTH));
  if (staged !== null && timeMs >= staged.endMs)
    throw new ReplyError("ERR the event is not before the batch's end");

  const values = new Map<string, Value>();
  for (let index = timeIndex + 1; index < request.count; index += 2) {
    const field = request.text(index, MAX_FIELD_BYTES + 1);
    if (request.length(index + 1) > 0 && table.fields.includes(field))
      values.set(field, valueOf(table, key, field, request.text(index + 1, MAX_VALUE_BYTES + 1)));
  }
  return { table, key, event: { timeMs, values, staged } };
}

/** The declaration that `FEATURE.ADD` and `FEATURE.STAGE` share. `timeIndex` is the position of the event's time. */
function adder(
  timeIndex: number,
): Pick<CommandRow, 'arity' | 'flags' | 'keys' | 'keyUse' | 'writesTiles' | 'needs' | 'run' | 'route'> {
  const stepsOf = (call: Call): Steps<Change> => {
    const { table, key, event } = eventOf(call, timeIndex);
    return call.features.windows.adding(table, key, event);
  };
  return {
    arity: -1 - timeIndex,
    flags: ['write', 'denyoom', 'fast'],
    keys: ONE_KEY,
    keyUse: 'RW update',
    writesTiles: true,
    needs: (call): boolean => {
      const { keyspace, isInTransaction } = call;
      const table = call.table(1)?.windows;
      if (!table) return true;
      // A small hash holds all its tiles in one record, so there is no need to work out which tiles the event will
      // change. Only the record that says which batch is current remains to be fetched.
      if (keyspace.peek(call.key(1)) !== Kind.SplitHash)
        return call.claim.require(keyspace.locate(Key.named(batchKey(table.name))));
      return call.features.windows.require(call.claim, stepsOf(call), isInTransaction);
    },
    run: (call): void => {
      call.features.windows.change(call.claim, stepsOf(call));
      (call.table(1)?.windows as WindowTable).counts.events++;
      call.reply.ok();
    },
    route: {
      write: (call): (() => Promise<Answer>) => {
        const { table, key, event } = eventOf(call, timeIndex);
        const { windows } = call.features;
        return async () => {
          await windows.addInPool(table, key, event);
          table.counts.events++;
          return OK;
        };
      },
    },
  };
}

/** Returns a factory for the steps of `FEATURE.BATCH`, since the steps may have to run more than once. */
function batchSteps(call: Call): () => Steps<Change & { staged?: StagedBatch }> {
  const { request } = call;
  const name = tableNameArgument(call);
  const table = call.features.catalog.named(name)?.windows;
  if (!table) throw new ReplyError(`ERR no window table '${name}'`);
  if (request.is(2, 'commit')) {
    const staged = parseToken(request.text(3, MAX_TOKEN_LENGTH));
    return () => commit(table.name, staged);
  }
  if (!request.is(2, 'begin')) throw syntaxError();
  const endMs = windowTimeArgument(call, 3);
  const boundaryMs = table.tileOf(endMs) * table.spec.tileMs;
  if (endMs !== boundaryMs)
    throw new ReplyError(
      `ERR a batch must end on a tile boundary, such as ${new Date(boundaryMs).toISOString()}`,
    );
  return () => begin(table.name, endMs, call.clock.epochMs());
}

function batchReply({ staged }: { staged?: StagedBatch }): ReplyValue {
  return staged === undefined ? new Status('OK') : tokenOf(staged);
}

async function batchInPool(call: Call, { gate }: Pool): Promise<Answer> {
  const { windows } = call.features;
  const steps = batchSteps(call);
  const change = await gate.shared(() => windows.changeInPool(steps));
  return answering(batchReply(change));
}

/** Commands that add events to window tables, singly or in batches. */
export const windows: CommandFamily = {
  group: 'feature',
  rows: [
    {
      name: 'feature.add',
      syntax: 'key ts-ms [(field value)...]',
      summary: "Folds an event into its entity's tile, in a window table.",
      ...adder(2),
    },
    {
      name: 'feature.stage',
      syntax: 'key token ts-ms [(field value)...]',
      summary: 'The same for an event of a batch, which no read sees until the batch is committed.',
      ...adder(3),
    },
    {
      name: 'feature.batch',
      arity: 4,
      flags: ['write', 'denyoom', 'no_multi'],
      tableUse: 'RW update',
      syntax: 'table (BEGIN end-ms | COMMIT token)',
      summary:
        "Begins a batch of a window table's history and returns its token, or puts it in the place of the last.",
      needs: (call) => call.features.windows.require(call.claim, batchSteps(call)(), call.isInTransaction),
      run: (call): void => {
        call.reply.value(batchReply(call.features.windows.change(call.claim, batchSteps(call)())));
      },
      route: { run: batchInPool },
    },
  ],
};
