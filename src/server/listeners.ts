import { once } from 'node:events';
import type { AddressInfo, ListenOptions, Server, Socket } from 'node:net';
import type { Logger } from 'pino';
import { ANY_PORT, causeOf, type Config, hasErrorCode, type Platform, type Settings } from '../base/index.js';

export class ListenError extends Error {}

/** Which listener accepted a client, named after its setting. */
export type ListenerKind = 'port' | 'tls-port' | 'unixsocket';

/** Receives each accepted socket, which is still paused. */
export type AcceptListener = (socket: Socket, listenerKind: ListenerKind) => void;

const NO_LISTENER = 'the settings give no port or Unix socket';
const WILDCARDS: Record<string, string | undefined> = { '*': '0.0.0.0', '::*': '::' };
const UNAVAILABLE = ['EADDRNOTAVAIL', 'EAFNOSUPPORT', 'EPROTONOSUPPORT'];

/** Throws if the settings name nowhere to listen. */
export function checkListeners({ port, 'tls-port': tlsPort, unixsocket }: Readonly<Settings>): void {
  if (port === 0 && tlsPort === 0 && unixsocket === '')
    throw new ListenError(`Cannot listen: ${NO_LISTENER}`);
}

/** Listens on every configured address. If one fails, closes the others and throws. */
export async function listen(
  config: Config,
  platform: Platform,
  log: Logger,
  accept: AcceptListener,
): Promise<Server[]> {
  const settings = config.values;
  const { unixsocket, unixsocketperm } = settings;
  const servers: Server[] = [];
  checkListeners(settings);
  const open = async (options: ListenOptions, listenerKind: ListenerKind): Promise<void> => {
    const server = platform.network.createServer({ pauseOnConnect: true, allowHalfOpen: true }, (socket) => {
      accept(socket, listenerKind);
    });
    await once(server.listen({ ...options, backlog: settings['tcp-backlog'] }), 'listening');
    server.on('error', (error) => {
      log.warn({ cause: causeOf(error) }, 'Could not accept a connection');
    });
    servers.push(server);
    if (options.port === 0) config.change({ port: (server.address() as AddressInfo).port });
  };

  try {
    if (unixsocket !== '') {
      await removeStaleSocket(unixsocket, platform);
      await open({ path: unixsocket }, 'unixsocket');
      if (unixsocketperm !== 0) await platform.files.chmod(unixsocket, unixsocketperm);
    }
    for (const listenerKind of ['port', 'tls-port'] as const) {
      if (settings[listenerKind] === 0) continue;
      // If the system chooses the port for the first address, the other addresses use the same port.
      await listenOnEach(settings.bind, (options) => {
        const port = settings[listenerKind];
        return open({ ...options, port: port === ANY_PORT ? 0 : port }, listenerKind);
      });
    }
    if (servers.length === 0) throw new Error(NO_LISTENER);
    return servers;
  } catch (error) {
    for (const server of servers) server.close();
    throw new ListenError(`Cannot listen: ${causeOf(error)}`);
  }
}

/** Opens each address of a setting such as `bind`. An address with a leading `-` is skipped if it is unavailable. */
export async function listenOnEach(
  addresses: readonly string[],
  open: (options: ListenOptions) => Promise<void>,
): Promise<void> {
  for (const address of addresses) {
    const host = address.replace(/^-/, '');
    await open({ host: WILDCARDS[host] ?? host, ipv6Only: true }).catch((error: unknown) => {
      if (host === address || !UNAVAILABLE.some((code) => hasErrorCode(error, code))) throw error;
    });
  }
}

/** Removes the socket file that a killed server left behind. Keeps a socket that still answers, and any other file. */
async function removeStaleSocket(path: string, { files, network }: Platform): Promise<void> {
  if (!files.existsSync(path) || !(await files.lstat(path)).isSocket()) return;
  const probe = network.connect(path);
  try {
    await once(probe, 'connect');
  } catch (error) {
    if (hasErrorCode(error, 'ECONNREFUSED')) await files.rm(path);
  } finally {
    probe.destroy();
  }
}
