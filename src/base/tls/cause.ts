/**
 * A short reason for a TLS error. OpenSSL's full message ends with a location in its source code, and Node's error
 * codes say less than the messages.
 */
export function tlsCauseOf(error: Error & { reason?: string }): string {
  return error.reason ?? /SSL routines:\w*:([^:]+)/.exec(error.message)?.[1] ?? error.message;
}
