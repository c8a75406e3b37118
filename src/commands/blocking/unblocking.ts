/* Ends a blocked command from outside any attempt at it, and lets its client go on. */
import { ReplyError, type ReplyWriter, type Settings } from '../../base/index.js';
import type { Command } from '../command-table.js';
import type { ErrorReporter } from '../dispatch/error-reporter.js';
import type { TrafficStatistics } from '../introspection/traffic-statistics.js';
import type { Pushes } from '../messaging/pushes.js';
import type { UnblockReason } from '../session/blocked-command.js';
import type { Session } from '../session/session.js';

const DEMOTED =
  'UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)';

export interface UnblockHost {
  readonly errors: ErrorReporter;
  readonly pushes: Pushes;
  readonly settings: Readonly<Settings>;
  readonly traffic: TrafficStatistics;
}

/** Replies with what `answer` writes, or with the error that it throws. */
export function answerBlocked(
  { errors, pushes, settings, traffic }: UnblockHost,
  session: Session,
  command: Command,
  answer: (reply: ReplyWriter) => void,
): void {
  const { reply } = session;
  const replyStart = reply.length;
  reply.limit = replyStart + settings['client-reply-limit'];
  // An answer may cause a push to its own client, which must not land inside the reply.
  const isBetweenCommands = pushes.running === null;
  if (isBetweenCommands) pushes.beginCommand(session);
  try {
    answer(reply);
  } catch (error) {
    reply.length = replyStart;
    reply.error(errors.report(error, command.fullName));
  }
  traffic.commands++;
  session.stopwatch.countUnblocked(command);
  session.finishCommand(command, replyStart);
  if (isBetweenCommands) pushes.endCommand();
  session.connection.unblocked();
}

export function unblockWithoutData(
  host: UnblockHost,
  session: Session,
  command: Command,
  reason: UnblockReason,
): void {
  answerBlocked(host, session, command, (reply) => {
    if (reason === 'error') throw new ReplyError('UNBLOCKED client unblocked via CLIENT UNBLOCK');
    if (reason === 'timeout') reply.nilArray();
    else session.isClosing = true;
    if (reason === 'demotion') throw new ReplyError(DEMOTED);
  });
}
