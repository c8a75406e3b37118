import { parseInt64, ReplyError } from '../../base/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, replying } from '../command.js';
import { echoedArgument, syntaxError, wrongSubcommandArity } from '../errors.js';
import { hasWord, labelArgument, switchArgument } from '../helpers/arguments.js';
import { container } from '../helpers/subcommand-help.js';
import type { Host } from '../host.js';
import { FILTERS_SYNTAX, killClients, listClients } from '../introspection/client-list.js';
import { describeSession } from '../introspection/describe-session.js';
import { TRACKING_ROWS } from './client-tracking.js';

function setinfo(call: Call): void {
  const { request, session } = call;
  if (request.is(2, 'lib-name')) session.libraryName = labelArgument(call, 3, 'lib-name');
  else if (request.is(2, 'lib-ver')) session.libraryVersion = labelArgument(call, 3, 'lib-ver');
  else throw new ReplyError(`ERR Unrecognized option '${echoedArgument(request, 2)}'`);
  call.reply.ok();
}

function replyMode({ request, session, reply }: Call): void {
  // The count includes this command's own reply, which is the first to be suppressed.
  if (request.is(2, 'on')) session.mutedReplies = 0;
  else if (request.is(2, 'off')) session.mutedReplies = Infinity;
  else if (request.is(2, 'skip')) session.mutedReplies = Math.max(session.mutedReplies, 2);
  else throw syntaxError();
  reply.ok();
}

function pause(call: Call, host: Pick<Host, 'pause'>): void {
  const { request } = call;
  if (request.count > 4) throw wrongSubcommandArity(request);
  const scope = request.count === 3 || request.is(3, 'all') ? 'all' : request.is(3, 'write') ? 'write' : null;
  if (scope === null) throw new ReplyError('ERR CLIENT PAUSE mode must be WRITE or ALL');
  const durationMs = parseInt64(call.argument(2));
  if (durationMs === null) throw new ReplyError('ERR timeout is not an integer or out of range');
  if (durationMs < 0) throw new ReplyError('ERR timeout is negative');
  host.pause.begin(scope, Number(durationMs));
  call.reply.ok();
}

function unblock(call: Call, { sessions }: Pick<Host, 'sessions'>): void {
  const { request } = call;
  if (request.count > 4) throw wrongSubcommandArity(request);
  const reason =
    request.count === 3 || request.is(3, 'timeout') ? 'timeout' : request.is(3, 'error') ? 'error' : null;
  if (reason === null) throw new ReplyError('ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR');
  const id = call.integer(2);
  const target = [...sessions].find((session) => session.id === id && !session.connection.isOver);
  call.reply.flag(target?.blocked?.unblock(reason) ?? false);
}

function noTouch(call: Call): void {
  const isOn = switchArgument(call, 2);
  if (isOn && !call.ownsKeys)
    throw new ReplyError(
      'ERR a proxy cannot offer NO-TOUCH, because its clients share its connections to the backends',
    );
  call.session.touchesKeys = !isOn;
  call.reply.ok();
}

export const client: CommandFamily = {
  group: 'connection',
  rows: [
    container('client', 'Inspects and controls connections.', [
      {
        name: 'id',
        arity: 2,
        flags: ['noscript'],
        syntax: '',
        summary: "Returns the connection's id.",
        run: replying(({ session }) => session.id),
      },
      {
        name: 'info',
        arity: 2,
        flags: ['noscript'],
        syntax: '',
        summary: 'Describes the connection.',
        run: ({ reply, request, session, clock }): void => {
          reply.verbatim(describeSession(session, clock.monotonicMs(), request));
        },
      },
      {
        name: 'list',
        arity: -2,
        flags: ['admin', 'noscript'],
        syntax: FILTERS_SYNTAX,
        summary:
          'Describes the connections that pass the filters. `NOT-` before a filter from `ID` to `CAPA` negates it.',
        run: listClients,
      },
      {
        name: 'kill',
        arity: -3,
        flags: ['admin', 'noscript'],
        syntax: `[address] ${FILTERS_SYNTAX}`,
        summary: 'Closes the connections that pass the filters, which are those of `CLIENT LIST`.',
        run: killClients,
      },
      {
        name: 'getname',
        arity: 2,
        flags: ['noscript'],
        syntax: '',
        summary: "Returns the connection's name.",
        run: replying(({ session }) => session.name || null),
      },
      {
        name: 'setname',
        arity: 3,
        flags: ['noscript'],
        syntax: 'connection-name',
        summary: 'Names the connection.',
        run: (call): void => {
          call.session.name = labelArgument(call, 2, 'Client names');
          call.reply.ok();
        },
      },
      {
        name: 'setinfo',
        arity: 4,
        flags: ['noscript'],
        syntax: 'LIB-NAME libname | LIB-VER libver',
        summary: "Records the client library's name or version.",
        run: setinfo,
      },
      {
        name: 'capa',
        arity: -3,
        flags: ['noscript', 'allow_busy'],
        syntax: 'capability...',
        summary:
          'Records what the client can handle. As in Valkey, any capability but `redirect` is ignored.',
        run: ({ request, session, reply }): void => {
          session.followsRedirects ||= hasWord(request, 2, 'redirect');
          reply.ok();
        },
      },
      {
        name: 'reply',
        arity: 3,
        flags: ['noscript'],
        syntax: 'ON | OFF | SKIP',
        summary: 'Turns replies on or off, or skips the next one.',
        run: replyMode,
      },
      {
        name: 'pause',
        arity: -3,
        flags: ['admin', 'noscript'],
        syntax: 'milliseconds [WRITE | ALL]',
        summary: 'Holds all commands, or all writes, for a time.',
        run: pause,
      },
      {
        name: 'unpause',
        arity: 2,
        flags: ['admin', 'noscript'],
        syntax: '',
        summary: 'Ends a pause.',
        run: ({ reply }, host): void => {
          host.pause.end();
          reply.ok();
        },
      },
      {
        name: 'unblock',
        arity: -3,
        flags: ['admin', 'noscript'],
        syntax: 'client-id [TIMEOUT | ERROR]',
        summary: "Ends another client's wait for data, as if it had timed out or with an error.",
        run: unblock,
      },
      {
        name: 'no-evict',
        arity: 3,
        flags: ['admin', 'noscript'],
        syntax: 'ON | OFF',
        summary: 'Exempts the connection from `maxmemory-clients`.',
        run: (call): void => {
          call.session.isEvictable = !switchArgument(call, 2);
          call.reply.ok();
        },
      },
      {
        name: 'no-touch',
        arity: 3,
        flags: ['noscript'],
        syntax: 'ON | OFF',
        summary:
          "Stops the connection's commands from resetting idle times, and its reads from keeping keys in memory.",
        run: noTouch,
      },
      {
        name: 'tiles',
        arity: 3,
        flags: ['noscript'],
        syntax: 'ON | OFF',
        summary:
          'Has this connection read and write the keys of window tables as the plain hashes that they are.',
        run: (call): void => {
          call.session.seesTiles = switchArgument(call, 2);
          call.reply.ok();
        },
      },
      ...TRACKING_ROWS,
    ]),
  ],
};
