import { parseArgs } from 'node:util';
import type { TlsClient } from '../../base/index.js';
import { byteTextOf, DURATION_SYNTAX, durationOf, flagReader, TEXT } from '../flags.js';
import { checkServerUrl } from '../remote.js';
import { TLS_FLAGS_WITH_KEY, tlsOf, tlsUsage } from '../tls-flags.js';

const DEFAULT_TRIES = 10;
const MAX_TRIES = 1000;
const DEFAULT_WAIT_SECONDS = 60;
const DEFAULT_SHOWN = 100;

export const USAGE = `Usage: warmfront compare SOURCE TARGET [options]

Checks that two servers hold the same keys and functions, and changes neither. Each is a Redis, a Valkey or a Warmfront,
given as redis[s]://[user:pass@]host:port. The source may take writes meanwhile, if the target is its replica.
If a URL ends in /DATABASE, only that database is compared.

  --match PATTERN   compare only the keys that match, as in SCAN
  --tries N         how often to recheck a key that keeps changing (default: ${DEFAULT_TRIES})
  --wait DURATION   how long a replica may take to catch up (default: ${DEFAULT_WAIT_SECONDS}s)
  --show N          the most differences to list, and the most unverified keys (default: ${DEFAULT_SHOWN})
${tlsUsage(20)}

Exit code: 0 all is equal; 1 something differs; 2 the comparison failed; 3 nothing differs, but some keys are unverified.`;

export interface CompareFlags {
  readonly source: string;
  readonly target: string;
  /** Whether either URL ends in a database. The other then stands for database 0. */
  readonly namesDatabase: boolean;
  readonly tls: TlsClient | null;
  readonly match: string;
  readonly tries: number;
  readonly waitMs: number;
  readonly maxShown: number;
}

export function readFlags(args: string[]): CompareFlags {
  const options = { ...TLS_FLAGS_WITH_KEY, match: TEXT, tries: TEXT, wait: TEXT, show: TEXT };
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  if (positionals.length !== 2) throw new Error('give the URLs of the source and of the target; see --help');
  const [source, target] = positionals;
  checkServerUrl(source, 'the source must');
  checkServerUrl(target, 'the target must');
  const read = flagReader(values);
  return {
    source,
    target,
    namesDatabase: positionals.some((url) => /\d/.test(new URL(url).pathname)),
    tls: tlsOf(positionals, values, values.key),
    match: read('match', "a pattern such as 'user:*'", byteTextOf) ?? '*',
    tries:
      read('tries', `a number from 2 to ${MAX_TRIES}`, (text) => countOf(text, 2, MAX_TRIES)) ??
      DEFAULT_TRIES,
    waitMs: read('wait', DURATION_SYNTAX, durationOf) ?? DEFAULT_WAIT_SECONDS * 1000,
    maxShown: read('show', 'a whole number', (text) => countOf(text, 0, Infinity)) ?? DEFAULT_SHOWN,
  };
}

function countOf(text: string, min: number, max: number): number | null {
  return /^\d+$/.test(text) && Number(text) >= min && Number(text) <= max ? Number(text) : null;
}
