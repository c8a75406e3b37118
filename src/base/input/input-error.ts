import { getSystemErrorMap } from 'node:util';

/** A user's file cannot be read. The message can be shown to the user as it is. */
export class InputError extends Error {}

/** Returns a message for an `InputError` or a system error, and undefined for any other error. */
export function faultOf(error: unknown): string | undefined {
  if (error instanceof InputError) return error.message;
  return getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1];
}

/** Runs `work`, and rethrows any error with `context` before its reason, so that the input file is not blamed for it. */
export function withErrorContext<Result>(context: string, work: () => Result): Result {
  let fault: string;
  try {
    return work();
  } catch (error) {
    fault = faultOf(error) ?? (error as Error).message;
  }
  // The error gets no `cause`, because the command line prints only the innermost cause.
  throw new Error(`${context}: ${fault}`);
}
