import { ReplyError } from '../../resp/reply-error.js';

/** A backend gave no answer. Neither code is one that clients retry by themselves. */
export class BackendError extends ReplyError {
  constructor(
    readonly address: string,
    readonly reason: string,
    /** Whether the command had left for the backend. */
    readonly mayHaveRun: boolean,
  ) {
    super(`UNAVAILABLE backend ${address}: ${reason}`);
  }

  /** What to tell a client whose write met this error. */
  get textForWrite(): string {
    return this.mayHaveRun
      ? `UNCERTAIN backend ${this.address}: ${this.reason}; the outcome of the write is unknown`
      : `${this.message}; nothing was written`;
  }
}
