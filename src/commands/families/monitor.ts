import { ReplyError } from '../../base/index.js';
import type { Call } from '../call.js';
import type { CommandFamily } from '../command.js';
import type { Host } from '../host.js';

function run({ session, reply, isInTransaction }: Call, { monitors }: Pick<Host, 'monitors'>): void {
  if (isInTransaction) throw new ReplyError("ERR MONITOR isn't allowed for DENY BLOCKING client");
  // As in Redis, a second `MONITOR` gets no reply.
  if (!session.isMonitor) reply.ok();
  monitors.add(session);
}

export const monitor: CommandFamily = {
  group: 'server',
  rows: [
    {
      name: 'monitor',
      arity: 1,
      flags: ['admin', 'noscript'],
      syntax: '',
      summary: 'Shows each command that the server runs from now on, without its secrets.',
      run,
    },
  ],
};
