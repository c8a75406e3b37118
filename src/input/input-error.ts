import { getSystemErrorMap } from 'node:util';

/** A user's file cannot be read. The message is fit to show as it is. */
export class InputError extends Error {}

/** What is wrong with the file, if the error is its fault or the file system's. */
export function faultOf(error: unknown): string | undefined {
  if (error instanceof InputError) return error.message;
  return getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1];
}

/** Blames what goes wrong on a file that is written, and so not on the one that is read. */
export function writing<Result>(label: string, work: () => Result): Result {
  let fault: string;
  try {
    return work();
  } catch (error) {
    fault = faultOf(error) ?? String(error);
  }
  throw new Error(`${label} cannot be written: ${fault}`);
}
