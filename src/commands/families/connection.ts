import { parseInt64, ReplyError } from '../../base/index.js';
import type { Call } from '../call.js';
import type { CommandFamily } from '../command.js';
import { echoedArgument, syntaxError, wrongArity } from '../errors.js';
import { databaseArgument, labelArgument, userNameArgument } from '../helpers/arguments.js';
import type { Host } from '../host.js';
import { modeOf, REDIS_VERSION } from '../introspection/redis-version.js';

type UsersHost = Pick<Host, 'users'>;

function authenticate(
  { session, request }: Call,
  { users }: UsersHost,
  name: string,
  passwordIndex: number,
): void {
  const user = users.authenticate(name, request.argument(passwordIndex).subarray());
  if (user === null) {
    users.denials.add(session, { reason: 'auth', object: request.text(0) }, name);
    throw new ReplyError('WRONGPASS invalid username-password pair or user is disabled.');
  }
  session.user = user;
  session.isAuthenticated = true;
}

function auth(call: Call, host: UsersHost): void {
  const { count } = call.request;
  if (count > 3) throw syntaxError();
  const { name, profile } = host.users.default;
  if (count === 2 && profile.takesAnyPassword) {
    throw new ReplyError(
      'ERR AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?',
    );
  }
  authenticate(call, host, count === 2 ? name : userNameArgument(call, 1), count - 1);
  call.reply.ok();
}

function hello(call: Call, host: UsersHost & Pick<Host, 'replication'>): void {
  const { request, reply, session } = call;
  const protocol = request.count === 1 ? reply.protocol : parseInt64(call.argument(1));
  if (protocol === null) throw new ReplyError('ERR Protocol version is not an integer or out of range');
  if (protocol !== 2 && protocol !== 3) throw new ReplyError('NOPROTO unsupported protocol version');

  let { name } = session;
  for (let index = 2; index < request.count; index++) {
    if (request.is(index, 'auth') && index + 2 < request.count)
      authenticate(call, host, userNameArgument(call, ++index), ++index);
    else if (request.is(index, 'setname') && index + 1 < request.count)
      name = labelArgument(call, ++index, 'Client names');
    else throw new ReplyError(`ERR Syntax error in HELLO option '${echoedArgument(request, index)}'`);
  }
  if (session.needsAuth) {
    throw new ReplyError(
      'NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH <user> <pass> ' +
        'option can be used to authenticate the client and select the RESP protocol version at the same time',
    );
  }

  session.name = name;
  reply.protocol = protocol;
  reply.value({
    server: 'redis',
    version: REDIS_VERSION,
    proto: protocol,
    id: session.id,
    mode: modeOf(call.settings),
    role: host.replication.link === null ? 'master' : 'replica',
    modules: [],
  });
}

function ping(call: Call, { replication }: Pick<Host, 'replication'>): void {
  if (call.request.count > 2) throw wrongArity('ping');
  if (call.session.isSentinel) replication.replicas.stepDown.checkSentinelsPing();
  // As in Redis, a RESP2 subscriber gets the reply in the form of a pub/sub message.
  if (call.session.onlyListens)
    call.reply.value(['pong', call.request.count === 2 ? call.request.text(1) : '']);
  else if (call.request.count === 2) call.reply.bulk(call.argument(1));
  else call.reply.simple('PONG');
}

function reset(call: Call, host: UsersHost & Pick<Host, 'broker'>): void {
  const { session, reply } = call;
  call.watches.endTransaction(call.session);
  call.tracking.stop(session);
  host.broker.unsubscribeAll(session);
  call.monitors.remove(session);
  session.seesTiles = session.readsFromReplicas = false;
  session.database = 0;
  session.touchesKeys = true;
  session.name = '';
  session.mutedReplies = 0;
  session.user = host.users.default;
  session.isAuthenticated = session.user.isOpen;
  reply.protocol = 2;
  reply.simple('RESET');
}

export const connection: CommandFamily = {
  group: 'connection',
  rows: [
    {
      name: 'hello',
      arity: -1,
      flags: ['fast', 'no_auth', 'noscript', 'allow_busy'],
      isSecret: (words, index) => [words[index - 1], words[index - 2]].some((word) => /^auth$/i.test(word)),
      syntax: '[protover [AUTH (username password)] [SETNAME clientname]]',
      summary: 'Chooses RESP2 or RESP3, and describes the server.',
      run: hello,
    },
    {
      name: 'auth',
      arity: -2,
      flags: ['fast', 'no_auth', 'noscript', 'allow_busy'],
      isSecret: (_, index) => index >= 1,
      syntax: '[username] password',
      summary: 'Signs in as a user, or with no name as `default`.',
      run: auth,
    },
    {
      name: 'ping',
      arity: -1,
      flags: ['fast'],
      isSentToReplicas: true,
      allowsSubscribers: true,
      syntax: '[message]',
      summary: 'Returns `PONG`, or the message.',
      run: ping,
    },
    {
      name: 'echo',
      arity: 2,
      flags: ['fast'],
      syntax: 'message',
      summary: 'Returns the message.',
      run: (call): void => {
        call.reply.bulk(call.argument(1));
      },
    },
    {
      name: 'select',
      arity: 2,
      flags: ['fast'],
      isSentToReplicas: true,
      redirectsKeys: true,
      mirroring: { selectsAt: 1 },
      syntax: 'index',
      summary: "Chooses the database for the connection's later commands.",
      run: (call): void => {
        call.session.database = databaseArgument(call, 1);
        call.reply.ok();
      },
    },
    {
      name: 'quit',
      arity: -1,
      flags: ['fast', 'no_auth', 'noscript', 'allow_busy'],
      skipsQueue: true,
      allowsSubscribers: true,
      syntax: '',
      summary: 'Closes the connection.',
      run: ({ session, reply }): void => {
        session.isClosing = true;
        reply.ok();
      },
    },
    {
      name: 'reset',
      arity: 1,
      flags: ['fast', 'no_auth', 'noscript', 'allow_busy'],
      skipsQueue: true,
      allowsSubscribers: true,
      syntax: '',
      summary: 'Makes the connection as it was when it opened.',
      run: reset,
    },
  ],
};
