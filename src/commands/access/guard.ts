/* The ACL checks that the dispatcher makes on the requests of a restricted user. */
import { ReplyError } from '../../base/resp/reply-error.js';
import type { Request } from '../../base/resp/request.js';
import { Command } from '../command-table.js';
import type { Host } from '../host.js';
import type { Session } from '../session.js';
import type { Transaction } from '../transaction.js';
import { type Attempt, type Denial, denialOf } from './permission.js';

/** Replacements for queued commands that are no longer allowed. Each has no keys, and only replies with `NOPERM`. */
const STAND_INS: Record<Denial['reason'], Command> = {
  command: standIn('no permission to execute the command or subcommand'),
  key: standIn('no permission to touch the specified keys'),
  channel: standIn('no permission to access one of the channels used as arguments'),
};

export function isPermitted({ store }: Host, { user }: Session, command: Command, request: Request): boolean {
  return denialOf(user, { command, request }, store.engine.keyspace.tables) === null;
}

/** Throws `NOPERM` unless the session's user may run this. */
export function checkPermission(host: Host, session: Session, command: Command, request: Request): void {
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
function review(host: Host, session: Session, transaction: Transaction): void {
  const standIns = Object.values(STAND_INS);
  transaction.forEach((command, request, position) => {
    if (standIns.includes(command)) return;
    const denial = logged(host, session, { command, request, origin: transaction.origins.get(position) });
    if (denial !== null) transaction.commands[position] = STAND_INS[denial.reason];
  });
}

function logged({ store, users }: Host, session: Session, attempt: Attempt): Denial | null {
  const denial = denialOf(session.user, attempt, store.engine.keyspace.tables);
  if (denial !== null) users.denials.add(session, denial);
  return denial;
}

function standIn(reason: string): Command {
  const run = (): never => {
    throw new ReplyError(
      'NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. ' +
        `This command is no longer allowed for the following reason: ${reason}`,
    );
  };
  return new Command({ name: 'exec', arity: -1, flags: [], syntax: '', summary: '', run }, 'transactions');
}
