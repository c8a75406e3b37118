/* The ACL checks that the dispatcher makes on the requests of a restricted user. */
import { ReplyError, type Request } from '../../base/index.js';
import { Command } from '../command-table.js';
import type { Host } from '../host.js';
import type { Session } from '../session/session.js';
import type { Transaction } from '../session/transaction.js';
import { type Attempt, type Denial, denialOf } from './permission.js';

export type GuardHost = Pick<Host, 'store' | 'users'>;

/** Replacements for queued commands that are no longer allowed. Each has no keys, and only replies with `NOPERM`. */
const REFUSALS: Record<Denial['reason'], Command> = {
  command: refusal('no permission to execute the command or subcommand'),
  key: refusal('no permission to touch the specified keys'),
  channel: refusal('no permission to access one of the channels used as arguments'),
};

/** Throws `NOPERM` unless the session's user may run this. */
export function checkPermission(host: GuardHost, session: Session, command: Command, request: Request): void {
  const denial = logged(host, session, { command, request });
  if (denial !== null) {
    const { reason, object } = denial;
    const what =
      reason === 'command' ? `run the '${object}' command` : `access one of the ${reason}s used as arguments`;
    throw new ReplyError(`NOPERM this user has no permissions to ${what}`);
  }
  if (command.runsTransaction && session.transaction?.isDoomed === false)
    review(host, session, session.transaction);
}

/**
 * Checks the queued commands again at `EXEC`, since the rules may have changed. A denied command is replaced, so
 * nothing is fetched or forwarded for it.
 */
function review(host: GuardHost, session: Session, transaction: Transaction): void {
  const refusals = Object.values(REFUSALS);
  transaction.forEach((command, request, position) => {
    if (refusals.includes(command)) return;
    const denial = logged(host, session, { command, request, sent: transaction.sentCommands.get(position) });
    if (denial !== null) transaction.commands[position] = REFUSALS[denial.reason];
  });
}

function logged({ store, users }: GuardHost, session: Session, attempt: Attempt): Denial | null {
  const denial = denialOf(session.user, attempt, store.engine.keyspace.tables);
  if (denial !== null) users.denials.add(session, denial);
  return denial;
}

function refusal(reason: string): Command {
  const run = (): never => {
    throw new ReplyError(
      'NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. ' +
        `This command is no longer allowed for the following reason: ${reason}`,
    );
  };
  // The command that was replaced may have held a password.
  const isSecret = (_: unknown, index: number): boolean => index >= 1;
  return new Command(
    { name: 'exec', arity: -1, flags: [], syntax: '', summary: '', isSecret, run },
    'transactions',
  );
}
