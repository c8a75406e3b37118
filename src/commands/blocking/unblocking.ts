import type { Command } from '../command-table.js';
import type { TrafficStatistics } from '../introspection/traffic-statistics.js';
import { UNBLOCKED_ERROR, type UnblockReason } from '../session/blocked-command.js';
import type { Session } from '../session/session.js';

export interface UnblockHost {
  readonly traffic: TrafficStatistics;
}

/** Replies to a blocked command that got no data, and lets its client go on. */
export function replyUnblocked(
  { traffic }: UnblockHost,
  session: Session,
  command: Command,
  reason: UnblockReason,
): void {
  const { reply } = session;
  const replyStart = reply.length;
  if (reason === 'timeout') {
    reply.nilArray();
  } else {
    reply.error(UNBLOCKED_ERROR);
    traffic.countError(UNBLOCKED_ERROR);
    traffic.countCommandError(command.fullName, 'failed');
  }
  traffic.commands++;
  session.stopwatch.countUnblocked(command);
  session.finishCommand(command, replyStart);
  session.connection.unblocked();
}
