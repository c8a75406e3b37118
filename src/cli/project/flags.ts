import { parseArgs } from 'node:util';
import type { TlsClient } from '../../base/index.js';
import { MAX_FIT_DIMENSIONS, type ReadOptions } from '../../tools/index.js';
import { FILE_FLAGS, FILE_USAGE, readOptionsOf } from '../file-flags.js';
import { byteTextOf, fileNameOf, flagReader, SWITCH, TEXT } from '../flags.js';
import { DEFAULT_URL } from '../remote.js';
import { TLS_FLAGS_WITH_KEY, tlsOf, tlsUsage } from '../tls-flags.js';

const DEFAULT_SAMPLE = 20_000;
const MAX_SAMPLE = 1_000_000;
const DEFAULT_SEED = 1;
const MAX_SEED = 2 ** 31 - 1;

export const USAGE = `Usage: warmfront project [FILE] --to N --out FILE.npy [flags]
       warmfront project --table TABLE [--url URL] --to N --out FILE.npy [flags]

Fits a projection for a vector table by PCA, and reports what it loses on vectors that were held out of the fit.
The sample comes from a file that \`warmfront import\` reads, from standard input, or from a server's table.

  --to N                how many dimensions to keep, of at most ${MAX_FIT_DIMENSIONS}
  --out FILE            where to write the matrix, for the table's option \`project\`
  --force               replace that file if it exists
  --table TABLE         the vector table to sample, in place of a file
  --url URL             redis://[user:pass@]host:port of its server (default ${DEFAULT_URL})
${tlsUsage(24)}
  --sample N            the most vectors to take (default ${DEFAULT_SAMPLE})
  --seed N              of the sample and the fit (default ${DEFAULT_SEED})
  --json                print the report as one JSON object

For what the file does not make clear:

  --vector COLUMN       the column of the vectors (default: the one that holds lists)
${FILE_USAGE}
  --help                print this`;

const FLAGS = {
  ...FILE_FLAGS,
  to: TEXT,
  out: TEXT,
  force: SWITCH,
  table: TEXT,
  url: TEXT,
  ...TLS_FLAGS_WITH_KEY,
  sample: TEXT,
  seed: TEXT,
  json: SWITCH,
} as const;

/** The flags of `warmfront project`, which fits a projection: a matrix that shortens vectors. */
export interface ProjectOptions extends ReadOptions {
  /** `--to`: the length of a vector after the projection. */
  readonly keptDimensions: number;
  readonly outPath: string;
  readonly mayReplace: boolean;
  /** The table to sample instead of a file. The string has one character for each byte. */
  readonly table?: string;
  readonly url: string;
  readonly tls: TlsClient | null;
  readonly sampleSize: number;
  readonly seed: number;
  readonly isJson: boolean;
}

export function readFlags(args: string[]): ProjectOptions {
  const { values, positionals } = parseArgs({ args, options: FLAGS, allowPositionals: true });
  const read = flagReader(values);
  const whole = (flag: 'to' | 'sample' | 'seed', least: number, most: number): number | undefined =>
    read(flag, `a whole number from ${least} to ${most}`, (text) =>
      /^\d+$/.test(text) && Number(text) >= least && Number(text) <= most ? Number(text) : null,
    );
  const keptDimensions = whole('to', 1, MAX_FIT_DIMENSIONS - 1);
  const outPath = read('out', 'a file name', fileNameOf);
  const table = read('table', 'a name', byteTextOf);
  if (positionals.length + Number(table !== undefined) > 1) throw new Error('give one FILE, or else --table');
  if (values.url !== undefined && table === undefined)
    throw new Error('name the table of --url with --table');
  if (keptDimensions === undefined)
    throw new Error('say how many dimensions to keep with --to; --help lists the flags');
  if (outPath === undefined) throw new Error('name the .npy file to write with --out');
  return {
    ...readOptionsOf({ ...values, key: undefined }, positionals),
    keptDimensions,
    outPath,
    mayReplace: values.force,
    table,
    url: values.url ?? DEFAULT_URL,
    tls: tlsOf([values.url ?? DEFAULT_URL], values, values.key),
    sampleSize: whole('sample', 1, MAX_SAMPLE) ?? DEFAULT_SAMPLE,
    seed: whole('seed', 0, MAX_SEED) ?? DEFAULT_SEED,
    isJson: values.json,
  };
}
