/* `CLIENT LIST`, `CLIENT INFO` and `CLIENT KILL`. */
import { parseInt64, ReplyError } from '../../base/index.js';
import type { Call } from '../call.js';
import { echoedArgument, syntaxError } from '../errors.js';
import { choiceArgument, userNameArgument } from '../helpers/arguments.js';
import type { Host } from '../host.js';
import type { Session } from '../session/session.js';
import { describeSession } from './describe-session.js';

const CLIENT_TYPES = ['normal', 'master', 'replica', 'slave', 'pubsub'];

type SessionTest = (session: Session) => boolean;

export function listClients(call: Call, host: Pick<Host, 'sessions'>): void {
  const { request } = call;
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
  const now = call.clock.monotonicMs();
  call.reply.verbatim(sessions.map((session) => describeSession(session, now)).join(''));
}

export function killClients(call: Call, host: Pick<Host, 'sessions' | 'users'>): void {
  const { request, session: self } = call;
  const isOldForm = request.count === 3;
  const tests: SessionTest[] = isOldForm ? [addressTest(call, 2, 'address')] : [];
  let skipsSelf = !isOldForm;
  for (let index = 2; !isOldForm && index < request.count; index += 2) {
    if (index + 1 === request.count) throw syntaxError();
    if (request.is(index, 'skipme')) skipsSelf = choiceArgument(call, index + 1, ['yes', 'no']) === 'yes';
    else tests.push(filterTest(call, index, host));
  }

  const victims = [...host.sessions].filter(
    (session) => !(skipsSelf && session === self) && tests.every((test) => test(session)),
  );
  for (const session of victims) session.close(self);
  if (!isOldForm) call.reply.integer(victims.length);
  else if (victims.length > 0) call.reply.ok();
  else throw new ReplyError('ERR No such client');
}

function filterTest(call: Call, index: number, { users }: Pick<Host, 'users'>): SessionTest {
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
  const user = users.named(userNameArgument(call, index + 1));
  if (user === undefined) throw new ReplyError(`ERR No such user '${echoedArgument(request, index + 1)}'`);
  return (session) => session.user === user;
}

function addressTest({ request }: Call, index: number, end: 'address' | 'localAddress'): SessionTest {
  const address = echoedArgument(request, index);
  return ({ connection }) => connection[end] === address;
}

function typeTest({ request }: Call, index: number): SessionTest {
  const type = CLIENT_TYPES.find((name) => request.is(index, name));
  if (type === undefined) throw new ReplyError(`ERR Unknown client type '${echoedArgument(request, index)}'`);
  return ({ isSubscribed }) => type === (isSubscribed ? 'pubsub' : 'normal');
}
