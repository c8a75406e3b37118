import { isIP, type Socket, type TcpNetConnectOpts } from 'node:net';
import { type ConnectionOptions, createSecureContext } from 'node:tls';
import type { Settings } from '../config/settings.js';
import type { Files } from '../platform/files.js';
import type { Network } from '../platform/platform.js';
import { type PemFiles, pemFilesOf, readPems } from './pem-files.js';

/**
 * Opens TLS connections, and always verifies the server's certificate and name. If no CA file is given, it trusts
 * Node's built-in authorities.
 */
export class TlsClient {
  /** Updated in place, so that a library that keeps a reference to this object also sees a reload. */
  readonly options: ConnectionOptions;

  /** If `serverName` is set, certificates must have that name rather than the host's. Throws as `reload` does. */
  constructor(
    private readonly pemFiles: PemFiles,
    private readonly files: Files,
    serverName = '',
  ) {
    // `rejectUnauthorized` is explicit, because an environment variable can change its default.
    this.options = { rejectUnauthorized: true, ...(serverName !== '' && { servername: serverName }) };
    this.reload();
  }

  /** The client for backends and for the server that commands are mirrored to, from the `backend-tls-*` settings. */
  static of(settings: Readonly<Settings>, files: Files): TlsClient {
    return new TlsClient(pemFilesOf(settings, 'backend-tls'), files, settings['backend-tls-server-name']);
  }

  /** Reads the files again, for new connections. If that throws, the previous certificates stay in use. */
  reload(): void {
    const pems = readPems(this.pemFiles, this.files);
    this.options.secureContext = createSecureContext({ ...pems, minVersion: 'TLSv1.2' });
  }

  /** Anything written, such as a password, is held back until the server's certificate is verified. */
  connect(target: TcpNetConnectOpts & { host: string }, network: Network): Socket {
    const socket = network.connectTls({
      ...target,
      ...(isIP(target.host) === 0 && { servername: target.host }),
      ...this.options,
    });
    socket.cork();
    return socket.once('secureConnect', () => {
      socket.uncork();
    });
  }
}
