/* Flag definitions and value parsers that the subcommands share. */
import { escapeControls, STANDARD_INPUT, toByteText } from '../base/index.js';
import { lifetimeMs } from '../tables/index.js';

export const TEXT = { type: 'string' } as const;
export const LIST = { type: 'string', multiple: true } as const;
export const SWITCH = { type: 'boolean', default: false } as const;

/** The names of the flags in `Values` that take one string. */
type TextFlag<Values> = {
  [Name in keyof Values]-?: Values[Name] extends string | undefined ? Name & string : never;
}[keyof Values];

/**
 * Parses one flag's value. Returns undefined if the flag is absent. If `parse` returns null or undefined, throws an
 * error that shows `syntax`.
 */
type FlagReader<Values> = <Value>(
  flag: TextFlag<Values>,
  syntax: string,
  parse: (text: string) => Value | null | undefined,
) => Value | undefined;

/** `values` is the result of `parseArgs`. */
export function flagReader<Values>(values: Values): FlagReader<Values> {
  return (flag, syntax, parse) => {
    const text = values[flag] as string | undefined;
    const value = text === undefined ? undefined : parse(text);
    if (text !== undefined && (value ?? null) === null)
      throw new Error(`--${flag} takes ${syntax}; not '${escapeControls(text)}'`);
    return value ?? undefined;
  };
}

/** Parses a name or a pattern into byte text: its UTF-8, with one character for each byte. Null if it is empty. */
export function byteTextOf(text: string): string | null {
  return toByteText(text) || null;
}

export function fileNameOf(text: string): string | null {
  return text === '' || text === STANDARD_INPUT ? null : text;
}

export const DURATION_SYNTAX = 'seconds, or a duration such as 500ms, 5m, 12h or 7d';

/** In milliseconds. As in Redis, a bare number is in seconds. */
export function durationOf(text: string): number | null {
  try {
    return lifetimeMs(/^[\d.]+$/.test(text) ? `${text}s` : text);
  } catch (error) {
    // A bad duration throws a plain `Error`. A `TypeError` would be a bug.
    if (error instanceof TypeError) throw error;
    return null;
  }
}

/** Throws if the input would be the terminal. The subcommand would seem to hang while it waited for typing. */
export function refuseTerminalInput(path: string): void {
  if (path === STANDARD_INPUT && process.stdin.isTTY) throw new Error('name a FILE, or pipe one in');
}
