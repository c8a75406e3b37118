import { parseArgs } from 'node:util';
import { type TlsClient, toByteText } from '../../base/index.js';
import {
  DECIMAL_MARKS,
  type ImportOptions,
  type TimeFormat,
  timeFormatOf,
  Times,
} from '../../tools/index.js';
import { FILE_FLAGS, FILE_USAGE, readOptionsOf } from '../file-flags.js';
import {
  byteTextOf,
  DURATION_SYNTAX,
  durationOf,
  fileNameOf,
  flagReader,
  LIST,
  SWITCH,
  TEXT,
} from '../flags.js';
import { DEFAULT_URL } from '../remote.js';
import { TLS_FLAGS, tlsOf, tlsUsage } from '../tls-flags.js';

export const USAGE = `Usage: warmfront import [FILE] --table TABLE --key COLUMN [--time COLUMN] [flags]
       warmfront import redis[s]://[user:pass@]host:port[/database] [--url URL] [--match PATTERN] [flags]
       warmfront import dump.rdb [--url URL] [--match PATTERN] [--database N] [flags]

Imports CSV, TSV, JSON, JSON Lines, Parquet or .npy, gzipped or not. If FILE is - or is left out, it reads standard input.
A row becomes a hash, an event in a window table, or a vector in a vector table. It stops at the first bad row.

  --url URL             redis://[user:pass@]host:port[/database] of a server, a proxy or Redis (default ${DEFAULT_URL})
${tlsUsage(24, '--tls-key')}
  --table TABLE         the table, whose prefix goes before each key
  --key COLUMN          the column of the entities' ids; for .npy, that column in the file of --ids
  --vector COLUMN       the column of the vectors (default: the one that holds lists of the table's length)
  --ids FILE            the ids of a .npy file's rows: one a line, or a .npy (default: row numbers from 0)
  --time COLUMN         the column of the events' times: ISO 8601, epoch seconds or milliseconds, and others
  --batch-end TIME      land the rows before TIME as the table's batch, in place of the former one
  --ttl DURATION        the lifetime of each key: seconds, or such as 500ms, 5m, 12h or 7d
  --dry-run             check every row and show the first commands, but write nothing to the server
  --bad-rows FILE       write bad rows to FILE, each with its reason, and go on

For what the file does not make clear:

  --time-format FORMAT  dmy, mdy, seconds, milliseconds, microseconds, nanoseconds, excel, or a pattern
                        such as '%d/%m/%Y %H:%M' or 'DD/MM/YYYY HH:mm'
  --decimal MARK        point (1,234.5) or comma (1.234,5)
  --text COLUMN         keep this column as it is written, NA and 1,234 included; may be repeated
  --optional FIELD      a field of the windows that the file may lack; may be repeated
${FILE_USAGE}
  --help                print this

From a live Redis or Redis Cluster, it copies strings, hashes, lists, sets, sorted sets and streams with their
lifetimes, and only reads the source. From an RDB file of Redis or Valkey, gzipped, piped or not, it imports the same for
every database, and the functions. It lists each key that it cannot take, and the exit code is then 1. Beside --url
and the flags for TLS, which apply to both sides, these take:

  --match PATTERN       take only the keys that match, as in SCAN
  --database N          take only this database of the RDB file, and put it in the database of --url
  --all-databases       from a live Redis: copy each database into the target's database of the same number
  --dry-run             count the keys, and list those of other types, but write nothing`;

export const FLAGS = {
  url: { type: 'string', default: DEFAULT_URL },
  ...TLS_FLAGS,
  table: TEXT,
  key: TEXT,
  ...FILE_FLAGS,
  ids: TEXT,
  time: TEXT,
  'batch-end': TEXT,
  ttl: TEXT,
  'dry-run': SWITCH,
  'bad-rows': TEXT,
  'time-format': TEXT,
  decimal: TEXT,
  text: LIST,
  optional: LIST,
} as const;

export function readFlags(
  args: string[],
): ImportOptions & { readonly url: string; readonly tls: TlsClient | null } {
  const { values, positionals } = parseArgs({ args, options: FLAGS, allowPositionals: true });
  if (positionals.length > 1) throw new Error('give one FILE; import the others one by one');
  if (!values.table)
    throw new Error('name the table with --table, or give an RDB file; --help lists the flags');

  const read = flagReader(values);
  const timeFormat = read(
    'time-format',
    'a name that --help lists, or a pattern with a year, a month and a day',
    (text) => timeFormatOf(toByteText(text)),
  );
  return {
    url: values.url,
    tls: tlsOf([values.url], values),
    table: toByteText(values.table),
    ...readOptionsOf(values, positionals),
    idsPath: read('ids', 'a file name', fileNameOf),
    time: read('time', 'a column', byteTextOf),
    timeFormat,
    batchEndMs: read('batch-end', 'a time such as 2024-01-31T00:00:00Z', (text) =>
      timeOf(toByteText(text), timeFormat),
    ),
    ttlMs: read('ttl', DURATION_SYNTAX, durationOf),
    isDryRun: values['dry-run'],
    badRowsPath: read('bad-rows', 'a file name', fileNameOf),
    decimal: read('decimal', DECIMAL_MARKS.join(' or '), (text) =>
      DECIMAL_MARKS.find((mark) => mark === text),
    ),
    textColumns: values.text?.map(toByteText),
    optionalFields: values.optional?.map(toByteText),
  };
}

/** Parses a time in a format that is recognised automatically, or failing that, in the `--time-format`. */
function timeOf(text: string, format: TimeFormat | undefined): number | undefined {
  return [undefined, format].map((one) => new Times(one).read(text)).find((time) => typeof time === 'number');
}
