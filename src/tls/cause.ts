/** OpenSSL's messages end with a place in its source, and Node's codes say less than its messages. */
export function tlsCauseOf(error: Error & { reason?: string }): string {
  return error.reason ?? /SSL routines:\w*:([^:]+)/.exec(error.message)?.[1] ?? error.message;
}
