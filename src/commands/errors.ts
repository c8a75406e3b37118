import { type Address, ReplyError, type Request } from '../base/index.js';
import { MAX_KEY_BYTES } from '../storage/index.js';

export const MAX_ECHOED_BYTES = 128;

export function syntaxError(): ReplyError {
  return new ReplyError('ERR syntax error');
}

export function wrongType(): ReplyError {
  return new ReplyError('WRONGTYPE Operation against a key holding the wrong kind of value');
}

export function notAnInteger(): ReplyError {
  return new ReplyError('ERR value is not an integer or out of range');
}

export function keyTooLarge(): ReplyError {
  return new ReplyError(`ERR key exceeds maximum allowed size (${MAX_KEY_BYTES} bytes)`);
}

export function wrongArity(commandName: string): ReplyError {
  return new ReplyError(`ERR wrong number of arguments for '${commandName}' command`);
}

/** For a subcommand with too many arguments, when its `arity` gives only the minimum. */
export function wrongSubcommandArity(request: Request): ReplyError {
  return new ReplyError(
    `ERR unknown subcommand or wrong number of arguments for '${request.text(1)}'. Try ${request.text(0).toUpperCase()} HELP.`,
  );
}

/** An argument to quote in an error message. As in Redis, it is truncated and ends at the first NUL. */
export function echoedArgument(request: Request, index: number, maxLength = MAX_ECHOED_BYTES): string {
  return request.text(index, maxLength).split('\0', 1)[0];
}

/** Replaces the reply to a write that the journal failed to store. */
export function journalFailureText(failure: Error): string {
  return `MISCONF Errors writing to disk (journal): ${failure.message}. This write may or may not last`;
}

/** Sends a client that has said `CLIENT CAPA redirect` from a replica to its primary, as in Valkey. */
export class Redirection extends ReplyError {
  constructor({ host, port }: Address) {
    super(`REDIRECT ${host}:${port}`);
  }
}
