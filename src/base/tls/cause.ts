/**
 * A short reason for a TLS error. OpenSSL's full message ends with a location in its source code, and Node's error
 * codes say less than the messages.
 */
export function tlsCauseOf(error: Error & { reason?: string }): string {
  return error.reason ?? /SSL routines:\w*:([^:]+)/.exec(error.message)?.[1] ?? error.message;
}

/** For an error of a TLS socket. One that comes from no system call, or is a protocol error, was raised by TLS itself. */
export function isTlsError({ syscall, code }: NodeJS.ErrnoException): boolean {
  return syscall === undefined || code === 'EPROTO';
}
