/* The checks that a request must pass before it is queued or run. Each throws the error that Redis would reply with. */
import { ReplyError, type Request } from '../../base/index.js';
import { MAX_KEY_BYTES } from '../../storage/index.js';
import { checkPermission, type GuardHost } from '../access/guard.js';
import type { Command } from '../command-table.js';
import { echoedArgument, keyTooLarge, MAX_ECHOED_BYTES, wrongArity } from '../errors.js';
import type { Host } from '../host.js';
import { absentFamilyOf } from '../out-of-scope.js';
import type { Session } from '../session/session.js';

export function checkRequest(
  host: GuardHost & Pick<Host, 'config'>,
  session: Session,
  command: Command,
  request: Request,
): void {
  if (!command.accepts(request.count)) throw wrongArity(command.fullName);
  if (session.needsAuth && !command.isAllowedBeforeAuth)
    throw new ReplyError('NOAUTH Authentication required.');
  if (command.isScripting && !host.config.values.scripts)
    throw new ReplyError(
      `ERR unknown command '${echoedArgument(request, 0)}': scripts are turned off by the setting 'scripts'`,
    );
  if (session.transaction !== null && !command.isAllowedInTransaction)
    throw new ReplyError('ERR Command not allowed inside a transaction');
  if (session.user.isRestricted) checkPermission(host, session, command, request);
  if (session.onlyListens && !command.row.allowsSubscribers) {
    throw new ReplyError(
      `ERR Can't execute '${command.fullName}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context`,
    );
  }
  if (session.isMonitor && (command.isWrite || command.isReadOnly || command.row.pausesWithWrites))
    throw new ReplyError("ERR Replica can't interact with the keyspace");
  // No key can be too long unless the whole request is, so most requests skip the loop over their keys.
  if (request.end(request.count - 1) - request.base > MAX_KEY_BYTES) checkKeySizes(command, request);
}

export function checkKeySizes(command: Command, request: Request): void {
  const lastKey = command.lastKeyOf(request);
  for (let index = command.firstKeyOf(request); index <= lastKey; index = command.keyAfter(index))
    if (request.length(index) > MAX_KEY_BYTES) throw keyTooLarge();
}

/** The error for a request that names no known command. */
export function unknownCommand(
  { commands, role }: Pick<Host, 'commands' | 'role'>,
  session: Session,
  request: Request,
): ReplyError {
  // A web page can make a browser send an HTTP request here, whose body would then run as commands.
  session.isClosing ||= request.is(0, 'post') || request.is(0, 'host:');

  const name = echoedArgument(request, 0);
  if (commands.find(request, 0) !== null) {
    return new ReplyError(
      `ERR unknown subcommand '${echoedArgument(request, 1)}'. Try ${name.toUpperCase()} HELP.`,
    );
  }
  // The text starts like Redis's usual error, because clients look for that to fall back on other commands.
  const family = absentFamilyOf(request);
  if (family !== undefined)
    return new ReplyError(`ERR unknown command '${name}': ${family.name} are out of scope for Warmfront`);
  let rest = '';
  for (let index = 1; index < request.count && rest.length < MAX_ECHOED_BYTES; index++)
    rest += `'${echoedArgument(request, index, MAX_ECHOED_BYTES - rest.length)}' `;
  return (
    role.unlisted.errorFor(request, !session.needsAuth) ??
    new ReplyError(`ERR unknown command '${name}', with args beginning with: ${rest}`)
  );
}
