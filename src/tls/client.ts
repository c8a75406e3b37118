import { isIP, type Socket, type TcpNetConnectOpts } from 'node:net';
import { connect, type ConnectionOptions, createSecureContext } from 'node:tls';
import type { Settings } from '../config/settings.js';
import { type PemFiles, readPems } from './pem-files.js';

/** Connects to servers, and always verifies their certificates and names. With no authority given, it trusts Node's. */
export class TlsClient {
  /** One object, changed in place, so that a library which keeps it also sees a reload. */
  readonly options: ConnectionOptions;

  /** `serverName` is expected of every certificate, in place of the host that is dialled. Throws as `reload` does. */
  constructor(
    private readonly files: PemFiles,
    serverName = '',
  ) {
    // Said outright, since the environment can change the default.
    this.options = { rejectUnauthorized: true, ...(serverName !== '' && { servername: serverName }) };
    this.reload();
  }

  /** For backends and the shadow. */
  static of(settings: Readonly<Settings>): TlsClient {
    const files: PemFiles = {
      ca: ['backend-tls-ca-cert-file', settings['backend-tls-ca-cert-file']],
      cert: ['backend-tls-cert-file', settings['backend-tls-cert-file']],
      key: ['backend-tls-key-file', settings['backend-tls-key-file']],
      passphrase: settings['backend-tls-key-file-pass'],
    };
    return new TlsClient(files, settings['backend-tls-server-name']);
  }

  /** For new connections. After an error, the files as they last were stay in use. */
  reload(): void {
    this.options.secureContext = createSecureContext({ ...readPems(this.files), minVersion: 'TLSv1.2' });
  }

  /** What is written, such as a password, is held until the server has proved who it is. */
  connect(target: TcpNetConnectOpts & { host: string }): Socket {
    const socket = connect({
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
