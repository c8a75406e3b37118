/** An error to send to the client. Its message starts with the error's code, such as `ERR` or `WRONGTYPE`. */
export class ReplyError extends Error {
  constructor(message: string) {
    // Capturing a stack trace would take longer than the command itself, and nobody reads it.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    super(message);
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** Whether another server's error says that a key holds the wrong type. Kvrocks puts a prefix before the code. */
export function isWrongType(error: string): boolean {
  return /^(?:ERR Invalid argument: )?WRONGTYPE/.test(error);
}
