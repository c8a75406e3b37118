import { parseArgs } from 'node:util';
import { type TlsClient, TRACE_FORMATS, type TraceFormat } from '../../base/index.js';
import { flagReader, SWITCH, TEXT } from '../flags.js';
import { DEFAULT_URL, isUrl } from '../remote.js';
import { TLS_FLAGS_WITH_KEY, tlsOf, tlsUsage } from '../tls-flags.js';

export const USAGE = `Usage: warmfront warm FILE [--url URL] [--from URL --copy] [--all]
       warmfront warm --from URL [--url URL] [--copy] [--all]

Brings keys into a server's memory, the most read first, until they fill it. FILE has one key a line, or is a trace;
- is standard input.

  --url URL      redis://[user:pass@]host:port of the server to warm (default ${DEFAULT_URL})
  --from URL     another server, whose hot keys are taken if there is no FILE
  --copy         first copy from that server the keys that this one lacks
  --all          go on once memory is full, although that may push out hotter keys
  --format NAME  of FILE: ${TRACE_FORMATS.join(', ')} (default: by the content)
${tlsUsage(17)}
  --help         print this`;

const FLAGS = {
  url: { ...TEXT, default: DEFAULT_URL },
  from: TEXT,
  copy: SWITCH,
  all: SWITCH,
  format: TEXT,
  ...TLS_FLAGS_WITH_KEY,
} as const;

export interface WarmOptions {
  readonly url: string;
  /** At least one of `path` and `from` is given. */
  readonly path: string | undefined;
  readonly from: string | undefined;
  readonly format: TraceFormat | undefined;
  /** `--copy`: first copy the keys that the server lacks from the `from` server. */
  readonly copies: boolean;
  /** `--all`: go on after the server's memory is full. */
  readonly overfills: boolean;
  readonly tls: TlsClient | null;
}

export function readFlags(args: string[]): WarmOptions {
  const { values, positionals } = parseArgs({ args, options: FLAGS, allowPositionals: true });
  const { url, from, copy } = values;
  const path = positionals.at(0);
  if (positionals.some(isUrl))
    throw new Error('name the server to warm with --url, and the one with the hot keys with --from');
  if (positionals.length > 1) throw new Error('give one FILE');
  if (from !== undefined && !(/^rediss?:\/\/[^/?#]+(\/\d*)?$/i.test(from) && URL.canParse(from)))
    throw new Error('--from must have the form redis[s]://[user:pass@]host:port');
  if (path === undefined && from === undefined)
    throw new Error("give a FILE of keys, or --from for another server's hot keys");
  if (copy && from === undefined) throw new Error('--copy needs --from, the server to copy from');
  if (path !== undefined && from !== undefined && !copy)
    throw new Error('with a FILE, --from is only for --copy');
  if (path === undefined && values.format !== undefined) throw new Error('--format is for a FILE');
  return {
    url,
    path,
    from,
    format: flagReader(values)('format', TRACE_FORMATS.join(', '), (text) =>
      TRACE_FORMATS.find((name) => name === text),
    ),
    copies: copy,
    overfills: values.all,
    tls: tlsOf([url, from ?? ''], values, values.key),
  };
}
