/* The flags that say how to read a file of rows. */
import { STANDARD_INPUT } from '../base/index.js';
import { FORMATS, type ReadOptions } from '../tools/index.js';
import { byteTextOf, flagReader, TEXT } from './flags.js';

export const FILE_USAGE = `  --encoding NAME       such as windows-1251 or shift_jis (default: UTF-8, UTF-16 or Windows-1252)
  --delimiter CHAR      one character, or tab (default: a comma, tab, semicolon or |)
  --format NAME         ${FORMATS.join(', ')} (default: by the content)`;

export const FILE_FLAGS = { vector: TEXT, encoding: TEXT, delimiter: TEXT, format: TEXT } as const;

export function readOptionsOf(
  values: Partial<Record<keyof typeof FILE_FLAGS | 'key', string>>,
  positionals: readonly string[],
): ReadOptions {
  const read = flagReader(values);
  return {
    path: positionals.at(0) ?? STANDARD_INPUT,
    key: read('key', 'a column', byteTextOf),
    vectorColumn: read('vector', 'a column', byteTextOf),
    format: read('format', FORMATS.join(', '), (text) => FORMATS.find((name) => name === text)),
    encoding: read('encoding', 'a name such as utf-8, windows-1251 or shift_jis', encodingOf),
    delimiter: read('delimiter', 'one character other than a quote, or tab', delimiterOf),
  };
}

function encodingOf(label: string): string | null {
  try {
    return new TextDecoder(label).encoding;
  } catch (error) {
    if (error instanceof RangeError) return null;
    throw error;
  }
}

function delimiterOf(text: string): string | null {
  if (text === 'tab' || text === '\\t') return '\t';
  return /^[\t !#-~]$/.test(text) ? text : null;
}
