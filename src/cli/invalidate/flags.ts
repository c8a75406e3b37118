import { parseArgs } from 'node:util';
import { shown, STANDARD_INPUT, type TlsClient, toByteText } from '../../base/index.js';
import { Template } from '../../tools/invalidation/index.js';
import { byteTextOf, DURATION_SYNTAX, durationOf, flagReader, LIST, TEXT } from '../flags.js';
import { DEFAULT_URL } from '../remote.js';
import { TLS_FLAGS, tlsOf, tlsUsage } from '../tls-flags.js';

export const USAGE = `Usage: warmfront invalidate [FILE] --map TABLE=TEMPLATE... [flags]
       warmfront invalidate postgres://[user[:pass]@]host/database --outbox TABLE [flags]

Invalidates the keys of rows that have changed. It reads Debezium's events as JSON Lines from FILE, or it drains an
outbox table. If FILE is - or is left out, it reads standard input. A bad event or row is reported, and the exit code
is then 1.

  --url URL             redis://[user:pass@]host:port; give every proxy of a pool (default ${DEFAULT_URL})
${tlsUsage(24, '--tls-key')}
  --retry DURATION      how long to try a server that fails (default: 60s, and for ever for an outbox without --once)
  --help                print this

For events:

  --map TABLE=TEMPLATE  a row's key, such as 'public.users=profile:{id}'; may be repeated, also for one table
  --dry-run             print the keys, and tell no server

For an outbox:

  --outbox TABLE        the table, named as in SQL. A row is deleted once its keys are invalidated.
  --key TEMPLATE        a row's key, such as 'profile:{user_id}'; may be repeated (default: '{key}')
  --id COLUMN           the column that orders and names the rows (default: id)
  --once                stop when the rows that are there now are done
  --poll DURATION       the wait after finding no row (default: 200ms)

In a template, {column?} may be null, and the row then has no key. {column*} may hold colons.`;

const RETRY_MS = 60_000;
const POLL_MS = 200;
const MAX_POLL_MS = 86_400_000;
const DATABASE_URL = /^postgres(?:ql)?:\/\//;

/** Unlike the shared `SWITCH`, this has no default, so that `readFlags` can tell whether the flag was given. */
const SWITCH = { type: 'boolean' } as const;
const EVENT_FLAGS = { map: LIST, 'dry-run': SWITCH } as const;
const OUTBOX_FLAGS = { outbox: TEXT, key: LIST, id: TEXT, once: SWITCH, poll: TEXT } as const;
const FLAGS = { url: LIST, retry: TEXT, ...TLS_FLAGS, ...EVENT_FLAGS, ...OUTBOX_FLAGS } as const;

interface CommonOptions {
  readonly urls: readonly string[];
  readonly tls: TlsClient | null;
  readonly retryMs: number;
  /** The patterns that build keys from rows, such as `profile:{id}`. */
  readonly templates: readonly Template[];
}

export interface EventOptions extends CommonOptions {
  readonly path: string;
  /** The templates for each database table, from `--map`. */
  readonly byTable: ReadonlyMap<string, readonly Template[]>;
  readonly isDryRun: boolean;
}

export interface OutboxOptions extends CommonOptions {
  readonly databaseUrl: string;
  readonly table: string;
  readonly idColumn: string;
  /** Null with `--once`, which makes a single pass. */
  readonly pollMs: number | null;
}

export function readFlags(args: string[]): EventOptions | OutboxOptions {
  const { values, positionals } = parseArgs({ args, options: FLAGS, allowPositionals: true });
  if (positionals.length > 1) throw new Error('give one FILE, or one database');
  const source = positionals.at(0) ?? STANDARD_INPUT;
  const isOutbox = values.outbox !== undefined || DATABASE_URL.test(source);
  const stray = Object.keys(isOutbox ? EVENT_FLAGS : OUTBOX_FLAGS).find((flag) => flag in values);
  if (stray !== undefined)
    throw new Error(`--${stray} is for ${isOutbox ? 'events, and not an outbox' : 'an --outbox'}`);

  const read = flagReader(values);
  const urls = values.url ?? [DEFAULT_URL];
  const tls = tlsOf(urls, values);
  const retryMs = read('retry', DURATION_SYNTAX, (text) => (text === '0' ? 0 : durationOf(text)));
  if (!isOutbox) {
    // A mistyped URL may hold a password, which a "no such file" error would print.
    if (source.includes('://'))
      throw new Error('the source must be a FILE, or a URL that starts with postgres://');
    const byTable = mapsOf(values.map ?? []);
    const templates = [...byTable.values()].flat();
    const isDryRun = values['dry-run'] ?? false;
    return { urls, tls, retryMs: retryMs ?? RETRY_MS, templates, path: source, byTable, isDryRun };
  }
  if (!DATABASE_URL.test(source) || values.outbox?.includes('://'))
    throw new Error(
      'give the database as postgres://[user[:pass]@]host/database, and its table as --outbox TABLE',
    );
  if (!values.outbox) throw new Error('name the table with --outbox');
  return {
    urls,
    tls,
    retryMs: retryMs ?? (values.once ? RETRY_MS : Infinity),
    templates: (values.key ?? ['{key}']).map(keyTemplateOf),
    databaseUrl: source,
    table: values.outbox,
    idColumn: read('id', 'a column', byteTextOf) ?? 'id',
    pollMs: values.once ? null : Math.min(read('poll', DURATION_SYNTAX, durationOf) ?? POLL_MS, MAX_POLL_MS),
  };
}

function mapsOf(maps: readonly string[]): Map<string, Template[]> {
  if (maps.length === 0)
    throw new Error("give --map, such as --map 'public.users=profile:{id}'; --help lists the flags");
  const byTable = new Map<string, Template[]>();
  for (const map of maps.map(toByteText)) {
    const at = map.indexOf('=');
    if (at < 1) throw new Error(`--map takes TABLE=TEMPLATE; not ${shown(map)}`);
    const table = map.slice(0, at).trim();
    byTable.set(table, [...(byTable.get(table) ?? []), new Template(map.slice(at + 1).trim())]);
  }
  return byTable;
}

/**
 * Requires a placeholder in at least one template. Otherwise `--key user_id` would delete every outbox row, while
 * invalidating only the literal key `user_id`.
 */
function keyTemplateOf(text: string, _: number, all: readonly string[]): Template {
  if (!all.some((one) => one.includes('{')))
    throw new Error(`--key takes a template; for a column, write ${shown(`{${toByteText(text)}}`)}`);
  return new Template(toByteText(text));
}
