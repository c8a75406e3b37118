import { ReplyError } from '../../base/index.js';

/** A backend did not answer. Clients do not automatically retry either error code, `UNAVAILABLE` or `UNCERTAIN`. */
export class BackendError extends ReplyError {
  constructor(
    readonly address: string,
    readonly reason: string,
    /** Whether the command had already been sent to the backend. */
    readonly mayHaveRun = false,
  ) {
    super(`UNAVAILABLE backend ${address}: ${reason}`);
  }

  /** The error to give a client whose write failed this way. It says whether the write may have run. */
  get textForWrite(): string {
    return this.mayHaveRun
      ? `UNCERTAIN backend ${this.address}: ${this.reason}; the outcome of the write is unknown`
      : `${this.message}; nothing was written`;
  }
}
