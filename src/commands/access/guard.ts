/*
 * The ACL checks that the dispatcher makes on the requests of a restricted user, meaning one whose rules could deny
 * something. As in Redis, a transaction's commands are checked when they are queued, and again at `EXEC`.
 */
import { ReplyError, type Request } from '../../base/index.js';
import { Command } from '../command-table.js';
import type { Host } from '../host.js';
import type { Session } from '../session/session.js';
import type { Transaction } from '../session/transaction.js';
import { type Attempt, type Denial, denialOf } from './permission.js';

export type GuardHost = Pick<Host, 'store' | 'users' | 'role'>;

/** Replacements for queued commands that are no longer allowed. Each has no keys, and only replies with `NOPERM`. */
const REFUSALS: Record<Denial['reason'], Command> = {
  command: refusingCommand('no permission to execute the command or subcommand'),
  key: refusingCommand('no permission to touch the specified keys'),
  channel: refusingCommand('no permission to access one of the channels used as arguments'),
};

/** Throws `NOPERM` unless the session's user may run this. */
export function checkPermission(host: GuardHost, session: Session, command: Command, request: Request): void {
  const denial = findAndLogDenial(host, session, { command, request });
  if (denial !== null) {
    const { reason, object, explanation = '' } = denial;
    const what =
      reason === 'command' ? `run the '${object}' command` : `access one of the ${reason}s used as arguments`;
    throw new ReplyError(`NOPERM this user has no permissions to ${what}${explanation}`);
  }
  // This is `EXEC`. A doomed transaction had a command refused while queueing, so none of it will run anyway.
  if (command.runsTransaction && session.transaction?.isDoomed === false)
    recheckQueued(host, session, session.transaction);
}

/**
 * Checks the queued commands again at `EXEC`, since the rules may have changed. A denied command is replaced, so
 * nothing is fetched or forwarded for it.
 */
function recheckQueued(host: GuardHost, session: Session, transaction: Transaction): void {
  const refusals = Object.values(REFUSALS);
  transaction.forEach((command, request, position) => {
    if (refusals.includes(command)) return;
    // If the queued command was rewritten from another one, the rules apply to the command that the client sent.
    const sent = transaction.sentCommands.get(position);
    const denial = findAndLogDenial(host, session, { command, request, sent });
    if (denial !== null) transaction.commands[position] = REFUSALS[denial.reason];
  });
}

/** Returns why the session's user may not run the request, or null if the user may. A denial is added to `ACL LOG`. */
function findAndLogDenial(
  { store, users, role }: GuardHost,
  session: Session,
  attempt: Attempt,
): Denial | null {
  const denial = denialOf(
    session.user,
    { ...attempt, isProxied: !role.ownsKeys },
    store.engine.keyspace.tables,
  );
  if (denial !== null) users.denials.add(session, denial);
  return denial;
}

/** Makes a stand-in command whose handler only throws `NOPERM` with this reason. */
function refusingCommand(reason: string): Command {
  const run = (): never => {
    throw new ReplyError(
      'NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. ' +
        `This command is no longer allowed for the following reason: ${reason}`,
    );
  };
  // The replaced command's arguments may include a password, so hide them all from the slow log.
  const isSecret = (_: unknown, index: number): boolean => index >= 1;
  return new Command(
    { name: 'exec', arity: -1, flags: [], syntax: '', summary: '', isSecret, run },
    'transactions',
  );
}
