/*
 * Redis's commands for snapshots and for rewriting its log. Here they all run a checkpoint, which writes the changed
 * records to RocksDB and then deletes the journal so far.
 */
import { causeOf, ReplyError } from '../../base/index.js';
import type { BackgroundSave } from '../../storage/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, replying } from '../command.js';
import { syntaxError } from '../errors.js';
import { replyAfter } from '../execution/execution.js';
import type { Host } from '../host.js';

type StoreHost = Pick<Host, 'store'>;

function save(call: Call, { store }: StoreHost): void {
  replyAfter(call, store.save(), (error) => `ERR the checkpoint failed: ${causeOf(error)}`);
}

/** The checkpoint begins only after a transaction, or another checkpoint, has ended. Redis calls that "scheduled". */
function start(call: Call, { store }: StoreHost, task: BackgroundSave, subject: string): void {
  const mustWait = call.isInTransaction || store.upkeep.checkpoint.isRunning;
  task.start();
  call.reply.simple(`${subject} ${mustWait ? 'scheduled' : 'started'}`);
}

function bgsave(call: Call, host: StoreHost): void {
  const { request } = call;
  if (request.count > 2 || (request.count === 2 && !request.is(1, 'schedule'))) throw syntaxError();
  if (host.store.bgsave.isRunning) throw new ReplyError('ERR Background save already in progress');
  start(call, host, host.store.bgsave, 'Background saving');
}

function bgrewriteaof(call: Call, host: StoreHost): void {
  const subject = 'Background append only file rewriting';
  if (host.store.bgrewriteaof.isRunning) throw new ReplyError(`ERR ${subject} already in progress`);
  start(call, host, host.store.bgrewriteaof, subject);
}

export const checkpoints: CommandFamily = {
  group: 'server',
  rows: [
    {
      name: 'save',
      usesData: true,
      arity: 1,
      flags: ['admin', 'no_multi', 'noscript'],
      syntax: '',
      summary: 'Runs a checkpoint. Other clients are served meanwhile.',
      run: save,
    },
    {
      name: 'bgsave',
      usesData: true,
      arity: -1,
      flags: ['admin', 'noscript'],
      syntax: '[SCHEDULE]',
      summary: 'Starts a checkpoint, and replies at once. It writes no RDB file.',
      run: bgsave,
    },
    {
      name: 'bgrewriteaof',
      usesData: true,
      arity: 1,
      flags: ['admin', 'noscript'],
      syntax: '',
      summary: 'Starts a checkpoint, which empties the journal, and replies at once.',
      run: bgrewriteaof,
    },
    {
      name: 'lastsave',
      arity: 1,
      flags: ['fast'],
      categories: ['admin', 'dangerous'],
      syntax: '',
      summary: 'Returns the time at which the last checkpoint ended, or else the server started.',
      run: replying((_, { store }) => Math.floor(store.upkeep.lastCheckpointAt / 1000)),
    },
  ],
};
