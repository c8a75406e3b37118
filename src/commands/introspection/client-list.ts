/* `CLIENT LIST` and `CLIENT KILL`. */
import { ReplyError } from '../../base/index.js';
import type { Call } from '../call.js';
import { echoedArgument } from '../errors.js';
import type { Host } from '../host.js';
import type { Session } from '../session/session.js';
import { type FilterRules, type SessionTest, sessionTestOf } from './client-filters.js';
import { describeSession } from './describe-session.js';

type ClientsHost = Pick<Host, 'sessions' | 'users' | 'replication'>;

const LIST: FilterRules = {
  skipsSelf: false,
  lowestId: -Infinity,
  badId: 'ERR Invalid client ID',
  strayWord: 'ERR Invalid client ID',
};
const KILL: FilterRules = {
  skipsSelf: true,
  lowestId: 1,
  badId: 'ERR client-id should be greater than 0',
  strayWord: 'ERR syntax error',
};

export const FILTERS_SYNTAX =
  '[ID client-id...] [TYPE client-type] [USER username] [ADDR address] [LADDR address] [IP ip] [NAME name] ' +
  '[LIB-NAME libname] [LIB-VER libver] [DB index] [FLAGS flags] [CAPA capabilities] [MAXAGE seconds] ' +
  '[IDLE seconds] [SKIPME (YES | NO)]';

function sessionsOf({ sessions, replication: { primarySession, link } }: ClientsHost): Session[] {
  if (primarySession === null) return [...sessions];
  // The link's session runs no commands, so nothing else keeps its idle time.
  primarySession.stopwatch.markAt = link?.heardAt ?? primarySession.createdAt;
  return [...sessions, primarySession];
}

export function listClients(call: Call, host: ClientsHost): void {
  const sessions = sessionsOf(host).filter(sessionTestOf(call, host, LIST));
  const now = call.clock.monotonicMs();
  call.reply.verbatim(
    sessions
      .map((session) => describeSession(session, now, session === call.session ? call.request : null))
      .join(''),
  );
}

export function killClients(call: Call, host: ClientsHost): void {
  const { request, reply } = call;
  // The old form of the command has only an address.
  const address = request.count === 3 ? echoedArgument(request, 2) : null;
  const isVictim: SessionTest =
    address === null
      ? sessionTestOf(call, host, KILL)
      : ({ connection }): boolean => connection.address === address;
  const victims = sessionsOf(host).filter(isVictim);
  for (const session of victims) session.close(call.session);
  if (address === null) reply.integer(victims.length);
  else if (victims.length > 0) reply.ok();
  else throw new ReplyError('ERR No such client');
}
