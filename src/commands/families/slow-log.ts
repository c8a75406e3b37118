import { parseInt64, ReplyError, type ReplyValue } from '../../base/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, replying } from '../command.js';
import { wrongSubcommandArity } from '../errors.js';
import { container } from '../helpers/subcommand-help.js';
import type { Host } from '../host.js';
import type { SlowEntry } from '../timing/slow-log.js';

const DEFAULT_COUNT = 10;

function countArgument(call: Call): number {
  const { request } = call;
  if (request.count > 3) throw wrongSubcommandArity(request);
  const count = request.count === 2 ? DEFAULT_COUNT : parseInt64(call.argument(2));
  if (count === null || count < -1) throw new ReplyError('ERR count should be greater than or equal to -1');
  return count === -1 ? Infinity : Number(count);
}

/** Entries contain keys and values, so a user who may not read every key sees only that user's own commands. */
function visibleEntries({ session }: Call, host: Pick<Host, 'commandTimes'>): SlowEntry[] {
  return host.commandTimes.slowLog
    .latest()
    .filter(({ user }) => session.user.readsAllKeys || user === session.user);
}

function entryReply(entry: SlowEntry): ReplyValue {
  return [entry.id, entry.atSeconds, entry.microseconds, entry.words, entry.clientAddress, entry.clientName];
}

function get(call: Call, host: Pick<Host, 'commandTimes'>): void {
  call.reply.value(visibleEntries(call, host).slice(0, countArgument(call)).map(entryReply));
}

export const slowLog: CommandFamily = {
  group: 'server',
  rows: [
    container('slowlog', 'The latest slow commands.', [
      {
        name: 'get',
        arity: -2,
        flags: ['admin'],
        syntax: '[count]',
        summary:
          "Returns the newest 10 entries, or `count`, or all for -1: each has an id, a time, its microseconds, its arguments, and the client's address and name.",
        run: get,
      },
      {
        name: 'len',
        arity: 2,
        flags: ['admin'],
        syntax: '',
        summary: 'Returns the number of entries.',
        run: replying((call, host) => visibleEntries(call, host).length),
      },
      {
        name: 'reset',
        arity: 2,
        flags: ['admin'],
        syntax: '',
        summary: 'Removes all entries.',
        run: ({ reply }, host): void => {
          host.commandTimes.slowLog.clear();
          reply.ok();
        },
      },
    ]),
  ],
};
