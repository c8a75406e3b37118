import { ReplyError } from '../../base/index.js';
import { timeoutArgument } from '../blocking/timeouts.js';
import type { Call } from '../call.js';
import { countArgument } from '../collections/arguments.js';
import type { CommandFamily } from '../command.js';
import type { Host } from '../host.js';
import { isMet, replyCopies, type WriteDemand } from '../replication/write-demand.js';

type WaitHost = Pick<Host, 'replication'>;

function demandOfWait(call: Call): WriteDemand {
  const replicas = call.integer(1);
  return { needsSync: false, local: 0, replicas, timeoutMs: timeoutArgument(call) ?? Infinity };
}

function demandOfWaitaof(call: Call): WriteDemand {
  const local = call.integer(1);
  if (local !== 0 && local !== 1)
    throw new ReplyError('ERR value is out of range, value must between 0 and 1');
  const replicas = countArgument(call, 2);
  return { needsSync: true, local, replicas, timeoutMs: timeoutArgument(call) ?? Infinity };
}

/** In a transaction or a script, the command replies at once with the counts so far. */
function awaitCopies(call: Call, { replication: { waits } }: WaitHost, demand: WriteDemand): void {
  const { session, command, reply } = call;
  // A proxy runs the handler only in a transaction, which cannot pause to ask the backends.
  if (!call.ownsKeys) throw new ReplyError(`ERR through a proxy, send '${command.name}' after EXEC`);
  const copies = waits.count(session, demand);
  if (isMet(demand, copies) || call.isInTransaction) replyCopies(reply, demand, copies);
  else waits.add(call, session, command, demand);
}

function wait(call: Call, host: WaitHost): void {
  if (host.replication.link !== null) {
    throw new ReplyError(
      'ERR WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a replica is ' +
        'configured to be writable (which is not the default) writes to replicas are just local and are not propagated.',
    );
  }
  awaitCopies(call, host, demandOfWait(call));
}

function waitaof(call: Call, host: WaitHost): void {
  const demand = demandOfWaitaof(call);
  if (host.replication.link !== null) {
    throw new ReplyError(
      'ERR WAITAOF cannot be used with replica instances. Please also note that writes to replicas are just local ' +
        'and are not propagated.',
    );
  }
  awaitCopies(call, host, demand);
}

export const waiting: CommandFamily = {
  group: 'generic',
  rows: [
    {
      name: 'wait',
      arity: 3,
      flags: ['blocking'],
      categories: ['connection'],
      timeout: { unit: 'milliseconds', at: () => 2 },
      syntax: 'numreplicas timeout',
      summary: "Waits until so many replicas have the connection's writes, and returns how many do.",
      run: wait,
      route: { awaitsCopies: demandOfWait },
    },
    {
      name: 'waitaof',
      arity: 4,
      flags: ['blocking'],
      categories: ['connection'],
      timeout: { unit: 'milliseconds', at: () => 3 },
      syntax: 'numlocal numreplicas timeout',
      summary: "Waits until the connection's writes are synced to disk, here and on so many replicas.",
      run: waitaof,
      route: { awaitsCopies: demandOfWaitaof },
    },
  ],
};
