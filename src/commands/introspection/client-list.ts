/* `CLIENT LIST`, `CLIENT INFO` and `CLIENT KILL`. */
import { performance } from 'node:perf_hooks';
import { parseInt64 } from '../../base/bytes/integer.js';
import { ReplyError } from '../../base/resp/reply-error.js';
import { userNameArgument } from '../arguments.js';
import type { Call } from '../call.js';
import { echoedArgument, syntaxError } from '../errors.js';
import type { Session } from '../session.js';
import { redirectId } from '../tracking/tracker.js';

const CLIENT_TYPES = ['normal', 'master', 'replica', 'slave', 'pubsub'];

type SessionTest = (session: Session) => boolean;

function flagsOf({ isSubscribed, transaction, tracking, isWatchBroken, link, isEvictable }: Session): string {
  const flags = [
    isSubscribed && 'P',
    transaction !== null && 'x',
    tracking !== null && 't',
    tracking?.isRedirectBroken && 'R',
    tracking?.mode === 'bcast' && 'B',
    isWatchBroken && 'd',
    link.isUnixSocket && 'U',
    !isEvictable && 'e',
  ];
  return flags.filter(Boolean).join('') || 'N';
}

/** One line of `CLIENT LIST`. */
export function describeSession(session: Session): string {
  const now = performance.now();
  const { link, transaction } = session;
  const fields = {
    id: session.id,
    addr: link.address,
    laddr: link.localAddress,
    name: session.name,
    age: Math.floor((now - session.createdAt) / 1000),
    idle: Math.floor((now - session.lastActiveAt) / 1000),
    flags: flagsOf(session),
    db: 0,
    sub: Number(session.isSubscribed),
    psub: 0,
    ssub: 0,
    multi: transaction?.commands.length ?? -1,
    qbuf: link.bufferedInputBytes,
    // redis-py fails without these four fields. They are 0 because requests are parsed in place and replies have one
    // buffer.
    'qbuf-free': 0,
    'argv-mem': 0,
    obl: 0,
    oll: 0,
    'multi-mem': transaction?.bytes ?? 0,
    omem: link.bufferedOutputBytes,
    'tot-mem': link.bufferedInputBytes + (transaction?.bytes ?? 0) + link.bufferedOutputBytes,
    cmd: session.lastCommand,
    user: session.user.name,
    redir: redirectId(session.tracking),
    resp: session.reply.protocol,
    'lib-name': session.libraryName,
    'lib-ver': session.libraryVersion,
  };
  return `${Object.entries(fields)
    .map(([name, value]) => `${name}=${value}`)
    .join(' ')}\n`;
}

export function listClients(call: Call): void {
  const { request, host } = call;
  let sessions = [...host.sessions];
  if (request.count === 4 && request.is(2, 'type')) {
    sessions = sessions.filter(typeTest(call, 3));
  } else if (request.count > 3 && request.is(2, 'id')) {
    const ids = new Set(
      Array.from({ length: request.count - 3 }, (_, index) => parseInt64(call.argument(index + 3))),
    );
    if (ids.has(null)) throw new ReplyError('ERR Invalid client ID');
    sessions = sessions.filter(({ id }) => ids.has(id));
  } else if (request.count !== 2) {
    throw syntaxError();
  }
  call.reply.verbatim(sessions.map(describeSession).join(''));
}

export function killClients(call: Call): void {
  const { request, host, session: self } = call;
  const isOldForm = request.count === 3;
  const tests: SessionTest[] = isOldForm ? [addressTest(call, 2, 'address')] : [];
  let skipsSelf = !isOldForm;
  for (let index = 2; !isOldForm && index < request.count; index += 2) {
    if (index + 1 === request.count) throw syntaxError();
    if (!request.is(index, 'skipme')) tests.push(filterTest(call, index));
    else if (request.is(index + 1, 'yes') || request.is(index + 1, 'no'))
      skipsSelf = request.is(index + 1, 'yes');
    else throw syntaxError();
  }

  const victims = [...host.sessions].filter(
    (session) => !(skipsSelf && session === self) && tests.every((test) => test(session)),
  );
  for (const session of victims) session.close(self);
  if (!isOldForm) call.reply.integer(victims.length);
  else if (victims.length > 0) call.reply.ok();
  else throw new ReplyError('ERR No such client');
}

function filterTest(call: Call, index: number): SessionTest {
  const { request } = call;
  if (request.is(index, 'addr')) return addressTest(call, index + 1, 'address');
  if (request.is(index, 'laddr')) return addressTest(call, index + 1, 'localAddress');
  if (request.is(index, 'type')) return typeTest(call, index + 1);
  if (request.is(index, 'id')) {
    const id = parseInt64(call.argument(index + 1));
    if (id === null || id < 1) throw new ReplyError('ERR client-id should be greater than 0');
    return (session) => session.id === id;
  }
  if (!request.is(index, 'user')) throw syntaxError();
  const user = call.host.users.named(userNameArgument(call, index + 1));
  if (user === undefined) throw new ReplyError(`ERR No such user '${echoedArgument(request, index + 1)}'`);
  return (session) => session.user === user;
}

function addressTest({ request }: Call, index: number, end: 'address' | 'localAddress'): SessionTest {
  const address = echoedArgument(request, index);
  return ({ link }) => link[end] === address;
}

function typeTest({ request }: Call, index: number): SessionTest {
  const type = CLIENT_TYPES.find((name) => request.is(index, name));
  if (type === undefined) throw new ReplyError(`ERR Unknown client type '${echoedArgument(request, index)}'`);
  return ({ isSubscribed }) => type === (isSubscribed ? 'pubsub' : 'normal');
}
