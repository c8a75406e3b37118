import { type Address, hostAndPort, ReplyError, SettingError } from '../../base/index.js';
import { FORMAT_VERSION, LOADING } from '../../storage/index.js';
import type { Call } from '../call.js';
import type { CommandFamily, CommandRow } from '../command.js';
import { echoedArgument, syntaxError } from '../errors.js';
import type { Host } from '../host.js';
import type { FailoverRequest } from '../replication/failover.js';

type ReplicationHost = Pick<Host, 'replication' | 'store'>;

const MAX_HOST_BYTES = 255;
const MAX_PORT = 65_535;
const HISTORY_ID_LENGTH = 40;
const RUN_ID_LENGTH = 40;

function refuseInProxy(): never {
  throw new ReplyError('ERR this server is a proxy, and holds only copies. Replicate each of its backends');
}

function primaryOf({ request }: Call): Address {
  const [host, port] = [request.text(1, MAX_HOST_BYTES + 1), request.text(2, MAX_HOST_BYTES)];
  if (!/^\d+$/.test(port) || Number(port) > MAX_PORT) throw new ReplyError('ERR Invalid master port');
  try {
    return hostAndPort.parse(`${host} ${port}`, '') as Address;
  } catch (error) {
    throw error instanceof SettingError
      ? new ReplyError(`ERR the primary's address ${error.message}`)
      : error;
  }
}

function replicaof(call: Call, { replication }: ReplicationHost): void {
  const { request, reply, session } = call;
  if (replication.failover.isUnderWay) throw new ReplyError('ERR REPLICAOF not allowed while failing over.');
  if (session.type === 'replica') throw new ReplyError('ERR Command is not valid when client is a replica.');
  if (replication.hasFailedToLoad) throw new ReplyError(LOADING);
  if (request.is(1, 'no') && request.is(2, 'one')) {
    replication.promote();
    reply.ok();
  } else {
    const isNew = replication.follow(primaryOf(call), session.isSentinel);
    reply.simple(isNew ? 'OK' : 'OK Already connected to specified master');
  }
}

function failoverRequestOf(call: Call): FailoverRequest {
  const { request } = call;
  let target: Address | null = null;
  let [timeoutMs, isForced] = [Infinity, false];
  for (let index = 1; index < request.count; index++) {
    if (request.is(index, 'timeout') && index + 1 < request.count && timeoutMs === Infinity) {
      timeoutMs = call.integer(++index);
      if (timeoutMs <= 0) throw new ReplyError('ERR FAILOVER timeout must be greater than 0');
    } else if (request.is(index, 'to') && index + 2 < request.count && target === null) {
      target = { host: request.text(++index, MAX_HOST_BYTES + 1), port: call.integer(++index) };
    } else if (request.is(index, 'force') && !isForced) {
      isForced = true;
    } else {
      throw syntaxError();
    }
  }
  return { target, timeoutMs, isForced };
}

function failover(call: Call, { replication }: ReplicationHost): void {
  if (call.request.count === 2 && call.request.is(1, 'abort')) {
    if (!replication.failover.isUnderWay) throw new ReplyError('ERR No failover in progress.');
    replication.failover.abort('FAILOVER ABORT was sent');
  } else {
    const request = failoverRequestOf(call);
    if (replication.failover.isUnderWay) throw new ReplyError('ERR FAILOVER already in progress.');
    if (replication.link !== null)
      throw new ReplyError('ERR FAILOVER is not valid when server is a replica.');
    replication.failover.begin(request);
  }
  call.reply.ok();
}

function role({ reply }: Call, { replication, store }: ReplicationHost): void {
  const { link, replicas, sourcePosition } = replication;
  const { offset } = sourcePosition ?? store.engine.tiers.journal;
  if (link !== null) {
    const { primary, phase, isUp } = link.state;
    reply.value(['slave', primary.host, primary.port, phase, isUp ? offset : -1]);
    return;
  }
  const rows = replicas.online.map(({ host, port, acknowledgedOffset }) =>
    [host, port, acknowledgedOffset].map(String),
  );
  reply.value(['master', offset, rows]);
}

function replconf(call: Call, { replication, store }: ReplicationHost): void {
  const { request, reply, session } = call;
  if (request.count % 2 === 0) throw syntaxError();
  if (request.count > 1 && request.is(1, 'ack')) {
    const syncedOffset = request.count > 3 && request.is(3, 'fack') ? call.integer(4) : 0;
    // An acknowledgement has no reply.
    replication.replicas.acknowledge(session, call.integer(2), syncedOffset);
    return;
  }
  const announced = (session.announced ??= { host: '', port: 0, runId: '', readsJournal: false });
  for (let index = 1; index < request.count; index += 2) {
    if (request.is(index, 'listening-port')) announced.port = call.integer(index + 1);
    else if (request.is(index, 'ip-address')) announced.host = announcedHost(call, index + 1);
    else if (request.is(index, 'journal')) announced.readsJournal = checkFormat(call.integer(index + 1));
    else if (request.is(index, 'run-id')) announced.runId = request.text(index + 1, RUN_ID_LENGTH);
    else if (request.is(index, 'ahead')) replication.replicas.stepDown.noteReplicaAhead();
    else if (!request.is(index, 'capa'))
      throw new ReplyError(`ERR Unrecognized REPLCONF option: ${echoedArgument(request, index)}`);
  }
  const isOnly = (option: string): boolean => request.count === 3 && request.is(1, option);
  if (isOnly('journal')) reply.simple(store.replication.datasetId);
  else reply.simple(isOnly('run-id') ? replication.introduction : 'OK');
}

/** The host is shown in `INFO`, so it must not be able to pass for other fields there. */
function announcedHost({ request }: Call, index: number): string {
  const host = request.text(index, MAX_HOST_BYTES + 1);
  if (host.length > MAX_HOST_BYTES || !/^[\w.:%-]+$/.test(host))
    throw new ReplyError('ERR REPLCONF ip-address must be a host name or an IP address');
  return host;
}

function checkFormat(format: number): true {
  if (format >= FORMAT_VERSION) return true;
  throw new ReplyError(`ERR the replica reads format ${format}, and needs an upgrade to ${FORMAT_VERSION}`);
}

/** After this code, Redis waits a second before it tries again. After `ERR`, it tries again at once. */
function refuseRedisReplica(): never {
  throw new ReplyError(
    'NOMASTERLINK only a Warmfront can be a replica of a Warmfront, which sends no RDB file',
  );
}

function psync(call: Call, { replication }: ReplicationHost): void {
  const { request, session } = call;
  if (request.count > 3 && request.is(3, 'failover')) {
    replication.takeOver(request.text(1, HISTORY_ID_LENGTH + 1));
    call.reply.ok();
    return;
  }
  // As in Redis, the right to run `PSYNC` is enough, whatever keys the user may read.
  if (!session.announced?.readsJournal) refuseRedisReplica();
  if (replication.link !== null && !replication.link.state.isUp)
    throw new ReplyError("NOMASTERLINK Can't SYNC while not connected with my master");
  const historyId = request.is(1, '?') ? null : request.text(1, HISTORY_ID_LENGTH + 1);
  replication.replicas.synchronize(session, historyId, call.integer(2));
}

const REPLICAOF: CommandRow = {
  name: 'replicaof',
  arity: 3,
  flags: ['admin', 'noscript'],
  syntax: '(host port) | (NO ONE)',
  summary: 'Makes this server a read-only replica of a Warmfront, a Redis or a Valkey, or a primary again.',
  run: replicaof,
  route: { run: refuseInProxy },
};

export const replication: CommandFamily = {
  group: 'server',
  rows: [
    REPLICAOF,
    { ...REPLICAOF, name: 'slaveof', summary: 'An older name of `REPLICAOF`.' },
    {
      name: 'failover',
      arity: -1,
      flags: ['admin', 'noscript'],
      syntax: '[TO (host port) [FORCE]] [ABORT] [TIMEOUT milliseconds]',
      summary: 'Pauses writes until a replica has them all, and then changes places with it.',
      run: failover,
      route: { run: refuseInProxy },
    },
    {
      name: 'role',
      arity: 1,
      flags: ['noscript', 'fast'],
      categories: ['admin', 'dangerous'],
      syntax: '',
      summary: 'Returns whether this server is a primary or a replica, with its offset and its links.',
      run: role,
    },
    {
      name: 'replconf',
      arity: -1,
      flags: ['admin', 'noscript', 'allow_busy'],
      syntax: '[option value]...',
      summary: 'Used by a replica to describe itself, and to report its offset.',
      run: replconf,
      route: { run: refuseInProxy },
    },
    {
      name: 'psync',
      arity: -3,
      flags: ['admin', 'noscript', 'no_multi'],
      syntax: 'history offset [FAILOVER]',
      summary: 'Used by a replica to ask for the journal from an offset on, or for a full copy.',
      run: psync,
      route: { run: refuseInProxy },
    },
    {
      name: 'sync',
      arity: 1,
      flags: ['admin', 'noscript', 'no_multi'],
      syntax: '',
      summary: 'Refused, because a Redis cannot be a replica of a Warmfront.',
      run: refuseRedisReplica,
    },
  ],
};
