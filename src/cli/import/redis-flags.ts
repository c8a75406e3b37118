/* The flags of `warmfront import` when the source is a live Redis. */
import { parseArgs } from 'node:util';
import type { TlsClient } from '../../base/index.js';
import type { CopyOptions } from '../../tools/index.js';
import { byteTextOf, flagReader, TEXT } from '../flags.js';
import { checkServerUrl, isUrl } from '../remote.js';
import { TLS_FLAGS, tlsOf } from '../tls-flags.js';
import { FLAGS as FILE_FLAGS } from './flags.js';

/** The flags for copying keys as they are, from a live Redis or from an RDB file. */
export const KEY_FLAGS = {
  url: FILE_FLAGS.url,
  ...TLS_FLAGS,
  match: TEXT,
  'dry-run': FILE_FLAGS['dry-run'],
} as const;
/**
 * Accepts the flags for every kind of source. The parser must know every flag before it can tell the source
 * argument from a flag's value.
 */
export const SYNTAX = {
  options: { ...FILE_FLAGS, ...KEY_FLAGS, database: TEXT, 'all-databases': { type: 'boolean' } },
  allowPositionals: true,
} as const;

export interface RedisOptions extends CopyOptions {
  readonly source: string;
  readonly url: string;
  readonly tls: TlsClient | null;
  readonly copiesAllDatabases: boolean;
}

/** Whether the source is a URL, as opposed to a file. */
export function namesServer(args: string[]): boolean {
  return parseArgs({ args, ...SYNTAX }).positionals.some(isUrl);
}

export function readRedisFlags(args: string[]): RedisOptions {
  const { values, positionals } = parseArgs({ args, ...SYNTAX });
  const stray = Object.keys(values).find((flag) => !(flag in KEY_FLAGS) && flag !== 'all-databases');
  if (stray !== undefined) throw new Error(`--${stray} is for files; keys are copied from Redis as they are`);
  if (positionals.length > 1) throw new Error('give one source, and the target with --url');
  const [source] = positionals;
  checkServerUrl(source, 'the source must be a FILE, or');
  const copiesAllDatabases = values['all-databases'] === true;
  if (
    copiesAllDatabases &&
    [source, values.url].some((url) => URL.canParse(url) && /\d/.test(new URL(url).pathname))
  )
    throw new Error('with --all-databases, neither URL may name a database');
  return {
    source,
    copiesAllDatabases,
    url: values.url,
    tls: tlsOf([source, values.url], values),
    match: flagReader(values)('match', "a pattern such as 'user:*'", byteTextOf) ?? '*',
    isDryRun: values['dry-run'],
  };
}
