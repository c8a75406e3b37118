import { causeOf, type Reply, SYSTEM, type TlsClient, toByteText } from '../base/index.js';
import { BackendError, fallBackTo, Link, signInCommands, type Words } from '../proxy/index.js';
import type { Server } from '../tools/index.js';
import { tlsOf } from './tls-flags.js';

export const DEFAULT_URL = 'redis://127.0.0.1:6379';

const DEFAULT_PORT = 6379;
const TICK_MS = 1000;
const CONNECT_TIMEOUT_MS = 10_000;
/** How long to wait for a server that owes a reply and sends nothing. */
const SILENCE_TIMEOUT_MS = 300_000;
/** The user must be allowed to run `INFO` anyway, but may be forbidden to run `PING`. */
const KEEPALIVE = ['INFO', 'cluster'];
const KEEPALIVE_MS = 1000;
const SERVER_URL = /^rediss?:\/\/[^/?#]+(?:\/\d*)?(?:\?.*)?$/i;

/** A server that a subcommand talks to. Error messages give its address, and never its password. */
export interface Remote extends Server {
  /** The database that the URL names, which is 0 by default. */
  readonly database: number;
  /** Sends a command and decodes its reply. On an error reply, closes the connection and throws. */
  call(name: string, ...words: string[]): Promise<unknown>;
  /** Like `call`, for a command that replies with a map. */
  fields<Fields>(name: string, ...words: string[]): Promise<Fields>;
}

/**
 * Connects and signs in. `tls` applies to a `rediss://` URL. If it is null, the server is verified against the public
 * certificate authorities.
 */
export async function connectTo(url: string, tls: TlsClient | null = null): Promise<Remote> {
  const parsed = URL.canParse(url) ? new URL(url) : null;
  const isRedisUrl = parsed !== null && /^rediss?:$/.test(parsed.protocol);
  if (!isRedisUrl || parsed.hostname === '' || !/^(\/\d*)?$/.test(parsed.pathname))
    throw new Error(
      '--url must have the form redis://[user:pass@]host:port[/database], or rediss:// for TLS',
    );
  const address = parsed.host;
  const host = parsed.hostname.replace(/^\[(.*)\]$/, '$1');
  const link = new Link(
    { host, port: Number(parsed.port || DEFAULT_PORT) },
    () => {
      clearInterval(timer);
    },
    parsed.protocol === 'rediss:' ? (tls ?? tlsOf([parsed.href], {})) : null,
    SYSTEM,
  );
  // A `Link` is a pipelined connection, and has no timer of its own. Each tick tells it how much time has passed, and
  // how long a silence may last.
  const timer = setInterval(() => {
    link.tick(TICK_MS, link.isReady ? SILENCE_TIMEOUT_MS : CONNECT_TIMEOUT_MS);
  }, TICK_MS).unref();
  const fail = (error: unknown): never => {
    const cause = error instanceof BackendError ? error.reason : causeOf(error);
    link.close(cause);
    throw new Error(`${address}: ${cause.startsWith('ERR unknown command') ? 'not a Warmfront' : cause}`);
  };
  const database = Number(parsed.pathname.slice(1));
  await signIn(link, parsed, database).catch(fail);

  const call = (name: string, ...words: string[]): Promise<unknown> =>
    link
      .exchange([[name, ...words.map(toByteText)]])
      .then(([reply]) => valueOf(reply))
      .catch(fail);
  return {
    address,
    database,
    link,
    call,
    async fields<Fields>(name: string, ...words: string[]): Promise<Fields> {
      const items = (await call(name, ...words)) as unknown[];
      const entries = items.flatMap((item, index) => (index % 2 === 0 ? [[item, items[index + 1]]] : []));
      return Object.fromEntries(entries) as Fields;
    },
  };
}

/** Whether a command-line argument is a URL. No error message may quote a URL, because it may hold a password. */
export function isUrl(argument: string): boolean {
  return /^[a-z]+:\/\//i.test(argument);
}

/** Checks a URL that is given as an argument. `demand` starts the error message, as in "the source must". */
export function checkServerUrl(url: string, demand: string): void {
  if (!SERVER_URL.test(url) || !URL.canParse(url))
    throw new Error(
      `${demand} have the form redis[s]://[user:pass@]host:port[/database], with any / ? or # of a password written as %2F, %3F or %23`,
    );
  if (new URL(url).searchParams.has('db'))
    throw new Error('name the database as in redis://host:port/3, and not with db=');
}

/** The servers of one run of a subcommand, which are closed together. */
export class Remotes {
  readonly all: Remote[] = [];
  private keepalive: NodeJS.Timeout | undefined;

  constructor(private readonly tls: TlsClient | null) {}

  async connect(url: string): Promise<Remote> {
    const remote = await connectTo(url, this.tls);
    this.all.push(remote);
    return remote;
  }

  /** Keeps idle connections open until `close`. A server would otherwise close them after its `timeout`. */
  keepAlive(): void {
    this.keepalive = setInterval(() => {
      for (const { link } of this.all) link.request(...KEEPALIVE).catch(fallBackTo(null));
    }, KEEPALIVE_MS);
  }

  close(): void {
    clearInterval(this.keepalive);
    for (const { link } of this.all) link.close();
  }
}

async function signIn(link: Link, { username, password }: URL, database: number): Promise<void> {
  const commands: Words[] = [
    ...signInCommands(percentDecoded(username), percentDecoded(password)),
    database === 0 ? ['PING'] : ['SELECT', database],
  ];
  for (const reply of await link.exchangeInHandshake(commands)) {
    // Two errors are harmless. A server with no password rejects `AUTH` but still serves. And a user may be allowed to
    // write but not to `PING`.
    if (reply.isError && !/without any password|no password is set|^NOPERM.*ping/.test(reply.text()))
      reply.orThrow();
  }
  link.ready();
}

/** Decodes to one character for each byte, because a password may hold any bytes. */
function percentDecoded(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

function valueOf(reply: Reply): unknown {
  if (reply.orThrow().isNil) return null;
  if (reply.isCollection) return reply.items().map(valueOf);
  return reply.isInteger ? reply.number() : reply.content().subarray().toString();
}
