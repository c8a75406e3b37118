/*
 * A window table aggregates each entity's recent events, such as their count over seven days. A key is stored as a hash
 * of tiles, each with the partial aggregates of one period.
 *
 * `FEATURE.ADD` adds a live event. A batch replaces the history up to some time: `FEATURE.BATCH BEGIN` returns a token,
 * `FEATURE.STAGE` adds events under that token, and `COMMIT` makes them visible.
 */
import { ReplyError, type ReplyValue, Status } from '../../base/index.js';
import type { Pool } from '../../proxy/index.js';
import {
  type BatchChange,
  type Batches,
  begin,
  commit,
  parseToken,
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
import { declaredTableArgument, tableNameArgument } from '../helpers/arguments.js';
import { windowTimeArgument } from '../helpers/feature-arguments.js';
import { type Answer, answering, OK } from '../routing/route.js';

const MAX_TOKEN_LENGTH = 64;

/** The window table of the command's key. Throws if the arguments do not pair up, or if the table has no windows. */
function tableOf(call: Call, timeIndex: number): WindowTable {
  const { request, keyspace } = call;
  if ((request.count - timeIndex) % 2 === 0) throw wrongArity(call.command.fullName);
  const table = call.table(1)?.windows;
  if (table) return table;
  throw tableError(keyspace.tables.nameFor(call.argument(1)), request.text(1), 'the table', 'has no windows');
}

/** The event of `FEATURE.ADD`, or of `FEATURE.STAGE`, which has a token before its time. */
function eventOf(call: Call, table: WindowTable, timeIndex: number): WindowEvent {
  const { request } = call;
  const timeMs = windowTimeArgument(call, timeIndex);
  const staged = timeIndex === 2 ? null : parseToken(request.text(2, MAX_TOKEN_LENGTH));
  if (staged !== null && timeMs >= staged.endMs)
    throw new ReplyError("ERR the event is not before the batch's end");

  const values = new Array<Value | undefined>(table.fields.length);
  for (let index = timeIndex + 1; index < request.count; index += 2) {
    const field = table.indexOfField(call.argument(index));
    if (field !== -1 && request.length(index + 1) > 0)
      values[field] = valueOf(table, call.argument(1), table.fields[field], call.otherArgument(index + 1));
  }
  return { timeMs, values, staged };
}

/** The declaration that `FEATURE.ADD` and `FEATURE.STAGE` share. `timeIndex` is the position of the event's time. */
function adder(
  timeIndex: number,
): Pick<CommandRow, 'arity' | 'flags' | 'keys' | 'keyUse' | 'writesTiles' | 'needs' | 'run' | 'route'> {
  return {
    arity: -1 - timeIndex,
    flags: ['write', 'denyoom', 'fast'],
    keys: ONE_KEY,
    keyUse: 'RW update',
    writesTiles: true,
    needs: (call): boolean => {
      const { claim, isInTransaction } = call;
      // A command that can run now finds out what it lacks by running, which saves folding its event twice.
      if (claim === call.session.claim && !isInTransaction) return true;
      const table = call.table(1)?.windows;
      if (!table) return true;
      const event = (): WindowEvent => eventOf(call, tableOf(call, timeIndex), timeIndex);
      return call.features.windows.requireForAdd(claim, table, call.key(1), event, isInTransaction);
    },
    run: (call): void => {
      const table = tableOf(call, timeIndex);
      call.features.windows.add(call.claim, table, call.key(1), eventOf(call, table, timeIndex));
      table.counts.events++;
      call.reply.ok();
    },
    route: {
      write: (call): (() => Promise<Answer>) => {
        const table = tableOf(call, timeIndex);
        const event = eventOf(call, table, timeIndex);
        const key = call.request.text(1);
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

/** The table of `FEATURE.BATCH`, and how the command changes that table's record of its batches. */
function parseBatchCommand(call: Call): { table: WindowTable; changeOf: (batches: Batches) => BatchChange } {
  const { request } = call;
  const name = tableNameArgument(call);
  const table = declaredTableArgument(call)?.windows;
  if (!table) throw new ReplyError(`ERR no window table '${name}'`);
  if (request.is(2, 'commit')) {
    const staged = parseToken(request.text(3, MAX_TOKEN_LENGTH));
    return { table, changeOf: (batches) => commit(batches, staged) };
  }
  if (!request.is(2, 'begin')) throw syntaxError();
  const endMs = windowTimeArgument(call, 3);
  const boundaryMs = table.tileOf(endMs) * table.spec.tileMs;
  if (endMs !== boundaryMs)
    throw new ReplyError(
      `ERR a batch must end on a tile boundary, such as ${new Date(boundaryMs).toISOString()}`,
    );
  return { table, changeOf: (batches) => begin(batches, endMs, call.clock.epochMs()) };
}

function batchReply({ staged }: BatchChange): ReplyValue {
  return staged === undefined ? new Status('OK') : tokenOf(staged);
}

async function batchInPool(call: Call, { gate }: Pool): Promise<Answer> {
  const { windows } = call.features;
  const { table, changeOf } = parseBatchCommand(call);
  const change = await gate.shared(() => windows.changeBatchesInPool(table, changeOf));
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
      needs: (call) => call.features.windows.requireBatches(call.claim, parseBatchCommand(call).table),
      run: (call): void => {
        const { table, changeOf } = parseBatchCommand(call);
        call.reply.value(batchReply(call.features.windows.changeBatches(call.claim, table, changeOf)));
      },
      route: { run: batchInPool },
    },
  ],
};
