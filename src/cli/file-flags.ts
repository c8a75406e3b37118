/* The flags that say how to read a file of rows. */
import { lifetimeMs } from '../features/module/values.js';
import { STANDARD_INPUT } from '../input/source.js';
import { FORMATS, type ReadOptions } from '../rows/options.js';
import { toByteText } from '../text/byte-text.js';
import { harmless } from '../text/shown.js';

export const FILE_USAGE = `  --encoding NAME       such as windows-1251 or shift_jis (default: UTF-8, UTF-16 or Windows-1252)
  --delimiter CHAR      one character, or tab (default: a comma, tab, semicolon or |)
  --format NAME         ${FORMATS.join(', ')} (default: by the content)`;

export const TEXT = { type: 'string' } as const;
export const FILE_FLAGS = { vector: TEXT, encoding: TEXT, delimiter: TEXT, format: TEXT } as const;

type TextFlag<Values> = {
  [Name in keyof Values]-?: Values[Name] extends string | undefined ? Name & string : never;
}[keyof Values];

/** Undefined if the flag is not given. Throws, with the syntax, if `parse` makes nothing of it. */
type FlagReader<Values> = <Value>(
  flag: TextFlag<Values>,
  syntax: string,
  parse: (text: string) => Value | null | undefined,
) => Value | undefined;

export function flagReader<Values>(values: Values): FlagReader<Values> {
  return (flag, syntax, parse) => {
    const text = values[flag] as string | undefined;
    const value = text === undefined ? undefined : parse(text);
    if (text !== undefined && (value ?? null) === null)
      throw new Error(`--${flag} takes ${syntax}; not '${harmless(text)}'`);
    return value ?? undefined;
  };
}

export function readOptionsOf(
  values: Partial<Record<keyof typeof FILE_FLAGS | 'key', string>>,
  positionals: readonly string[],
): ReadOptions {
  const read = flagReader(values);
  return {
    path: positionals.at(0) ?? STANDARD_INPUT,
    key: read('key', 'a column', columnOf),
    vectorColumn: read('vector', 'a column', columnOf),
    format: read('format', FORMATS.join(', '), (text) => FORMATS.find((name) => name === text)),
    encoding: read('encoding', 'a name such as utf-8, windows-1251 or shift_jis', encodingOf),
    delimiter: read('delimiter', 'one character other than a quote, or tab', delimiterOf),
  };
}

export function columnOf(text: string): string | null {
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
  } catch {
    return null;
  }
}

function encodingOf(label: string): string | null {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    return null;
  }
}

function delimiterOf(text: string): string | null {
  if (text === 'tab' || text === '\\t') return '\t';
  return /^[\t !#-~]$/.test(text) ? text : null;
}
