import type { Request } from '../../base/index.js';
import type { Command } from '../command-table.js';
import type { Session } from '../session/session.js';

/** Watches the commands that the dispatcher accepts, without affecting them. */
export interface CommandObserver {
  /**
   * The command has been run, forwarded or queued. Its reply, if it has one yet, begins at `replyStart`. `sent` is the
   * command that the client sent, which differs from `command` if the dispatcher expanded it.
   */
  accepted(command: Command, request: Request, session: Session, replyStart: number, sent: Command): void;
}
