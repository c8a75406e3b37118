import type { Protocol, Reply } from '../../base/index.js';
import type { PoolContext } from './context.js';
import { type Dialect, KVROCKS, REDIS, REDIS_6, WARMFRONT } from './dialect.js';
import type { Link } from './link.js';
import type { Words } from './words.js';

/** Identifies one connection uniquely, so that it can be killed later. */
export interface ConnectionId {
  /**
   * Client ids are reused after a server restart, so an id is valid only with this `run_id`. Null for Kvrocks, where
   * the filter is the client's address.
   */
  readonly runId: string | null;
  /** The arguments of `CLIENT KILL` that pick this connection. */
  readonly filter: Words;
  /** The connection's `CLIENT ID`. Null for Kvrocks. */
  readonly clientId: string | null;
}

/** What the handshake learned about a backend. */
export interface HandshakeResult {
  readonly dialect: Dialect;
  readonly speaksProtocol: boolean;
  /**
   * Whether hash fields can have lifetimes. False only if the backend reports that it lacks `HPTTL`. If false, the
   * proxy does not ask for fields' lifetimes when it copies a hash.
   */
  readonly expiresFields: boolean;
  /** Null if the backend does not give enough information to identify the connection. */
  readonly connection: ConnectionId | null;
}

/** The `AUTH` command to send, if any. A user with no password still needs one, to give the user's name. */
export function signInCommands(user: string, password: string): Words[] {
  if (user !== '') return [['AUTH', user, password]];
  return password === '' ? [] : [['AUTH', password]];
}

/**
 * Signs in, selects the pool's database and learns what the backend is. Only the password, `PING` and any `SELECT`
 * must work; the backend may forbid the rest.
 */
export async function shakeHands(
  link: Link,
  protocol: Protocol,
  { settings, clientName }: PoolContext,
): Promise<HandshakeResult> {
  const { 'backend-user': user, 'backend-password': password, 'backend-db': database } = settings;
  const signIn = signInCommands(user, password);
  const replies = await link.exchangeInHandshake([
    ...signIn,
    ['PING'],
    ['INFO', 'server'],
    ['CLIENT', 'ID'],
    ['COMMAND', 'INFO', 'hpttl'],
    ...(protocol === 3 ? [['HELLO', 3]] : []),
  ]);
  const [ping, info, id, hpttl, hello] = replies.slice(signIn.length);
  // The reply to `AUTH` is ignored. A backend with no password rejects `AUTH` but still serves, so a password can be
  // added to a pool one backend at a time.
  if (ping.isError) throw new Error(refusalOf(ping.text(), password !== ''));
  if (ping.isCollection || ping.text() !== 'PONG') throw new Error('it does not answer PING as Redis does');

  const dialect = dialectOf(info.text());
  if (database !== 0) await selectDatabase(link, database, dialect);
  if (dialect === WARMFRONT) await prepareWarmfront(link, clientName);
  return {
    dialect,
    speaksProtocol: protocol === 2 || !hello.isError,
    expiresFields: hpttl.isError || hpttl.items().some((description) => !description.isNil),
    connection: dialect === KVROCKS ? await connectionByAddress(link, clientName) : connectionById(info, id),
  };
}

function dialectOf(info: string): Dialect {
  if (/^warmfront_version:/m.test(info)) return WARMFRONT;
  if (/^kvrocks_version:/m.test(info)) return KVROCKS;
  return /^redis_version:[0-6]\./m.test(info) ? REDIS_6 : REDIS;
}

async function prepareWarmfront(link: Link, clientName: string): Promise<void> {
  const [pool] = await link.exchangeInHandshake([
    ['INFO', 'pool'],
    // The backend may declare the same window tables. The proxy needs their stored tiles, not computed windows.
    ['CLIENT', 'TILES', 'ON'],
  ]);
  // `clientName` is unique to this proxy and appears in its `INFO pool`, so a backend that shows it is this proxy.
  // A proxy that sent requests to itself would wait for its own replies until they timed out.
  if (pool.text().includes(clientName)) throw new Error('it is this proxy itself');
}

async function selectDatabase(link: Link, database: number, dialect: Dialect): Promise<void> {
  // Kvrocks answers `SELECT` with OK but stays in its only database, which a flush of the pool would then wipe.
  if (dialect === KVROCKS) throw new Error('it is a Kvrocks, which ignores SELECT, so backend-db must be 0');
  const [reply] = await link.exchangeInHandshake([['SELECT', database]]);
  if (reply.isError) throw new Error(`it refuses backend-db ${database}: ${reply.text()}`);
}

function connectionById(info: Reply, id: Reply): ConnectionId | null {
  const runId = /^run_id:(\w+)/m.exec(info.text())?.[1];
  return runId === undefined || id.isError ? null : { runId, filter: ['ID', id.text()], clientId: id.text() };
}

async function connectionByAddress(link: Link, clientName: string): Promise<ConnectionId | null> {
  const [, client] = await link.exchangeInHandshake([
    ['CLIENT', 'SETNAME', clientName],
    ['CLIENT', 'INFO'],
  ]);
  const address = /\baddr=(\S+:[1-9]\d*) /.exec(client.text())?.[1];
  return address === undefined ? null : { runId: null, filter: ['ADDR', address], clientId: null };
}

function refusalOf(error: string, hasPassword: boolean): string {
  if (!error.startsWith('NOAUTH')) return error;
  return hasPassword ? 'it refuses backend-password' : 'it needs a password; set backend-password';
}
