import { constants } from 'node:crypto';
import type { Socket } from 'node:net';
import { createServer, type SecureContextOptions, type Server, type TLSSocket } from 'node:tls';
import type { Logger } from 'pino';
import type { Settings } from '../config/settings.js';
import type { Timer } from '../platform/clock.js';
import type { Platform } from '../platform/platform.js';
import { tlsCauseOf } from './cause.js';
import { pemFilesOf, readPems } from './pem-files.js';

const MAX_TIMER_MS = 2 ** 31 - 1;

interface Handshake {
  readonly deadline: Timer;
  readonly socket: Socket;
  readonly onSecure: (socket: Socket) => void;
}

/** Performs the TLS handshakes for `tls-port`, with limits on their number and duration. */
export class TlsAcceptor {
  /** This server never listens. It is handed accepted sockets, so all addresses share the same listeners and limits. */
  private readonly server: Server;
  /** Keyed by the connection's addresses, the only visible thing that a TLS socket shares with its TCP socket. */
  private readonly handshakes = new Map<string, Handshake>();

  /** Throws as `reload` does. */
  constructor(
    private readonly settings: Readonly<Settings>,
    private readonly log: Logger,
    private readonly platform: Pick<Platform, 'clock' | 'files'>,
  ) {
    this.server = createServer({
      ...this.readOptions(),
      requestCert: settings['tls-auth-clients'] !== 'no',
      // `faultOfCertificate` checks the client instead, so that a certificate can be optional and a refusal is logged.
      rejectUnauthorized: false,
      // Disables Node's timeout, which only limits silence and so is defeated by a trickle of bytes. See `accept`.
      handshakeTimeout: MAX_TIMER_MS,
    });
    this.server.on('secureConnection', (socket) => {
      this.finish(socket);
    });
    this.server.on('tlsClientError', (error, socket) => {
      this.refuse(socket, tlsCauseOf(error));
    });
  }

  get handshakeCount(): number {
    return this.handshakes.size;
  }

  /** Reads the files again, for new connections. If that throws, the previous certificates stay in use. */
  reload(): void {
    this.server.setSecureContext(this.readOptions());
  }

  /** Returns false, and closes the socket, if too many handshakes are under way. */
  accept(socket: Socket, onSecure: Handshake['onSecure']): boolean {
    if (this.handshakes.size >= this.settings['tls-max-handshakes']) {
      this.refuse(socket, 'tls-max-handshakes are under way');
      return false;
    }
    const addresses = addressesOf(socket);
    const deadline = this.platform.clock.after(this.settings['tls-handshake-timeout'], () => {
      this.refuse(socket, 'it took longer than tls-handshake-timeout');
    });
    this.handshakes.set(addresses, { deadline, socket, onSecure });
    socket.once('close', () => {
      deadline.cancel();
      if (this.handshakes.get(addresses)?.socket === socket) this.handshakes.delete(addresses);
    });
    // A probe that only connects and hangs up must not keep one of the `tls-max-handshakes` places.
    socket.allowHalfOpen = false;
    this.server.emit('connection', socket);
    return true;
  }

  close(): void {
    for (const { socket } of this.handshakes.values()) socket.destroy();
  }

  private finish(socket: TLSSocket): void {
    const handshake = this.handshakes.get(addressesOf(socket));
    const fault = this.faultOfCertificate(socket);
    if (handshake === undefined || fault !== null) {
      this.refuse(socket, fault ?? 'the client left');
      return;
    }
    handshake.deadline.cancel();
    this.handshakes.delete(addressesOf(socket));
    socket.allowHalfOpen = true;
    handshake.onSecure(socket);
  }

  /** As in Redis, an optional client certificate must still be valid if the client presents one. */
  private faultOfCertificate(socket: TLSSocket): string | null {
    const mode = this.settings['tls-auth-clients'];
    if (mode === 'no') return null;
    if (socket.getPeerX509Certificate() === undefined)
      return mode === 'yes' ? 'the client has no certificate' : null;
    return socket.authorized
      ? null
      : `the client's certificate is refused: ${String(socket.authorizationError)}`;
  }

  private refuse(socket: Socket, cause: string): void {
    this.log.debug({ client: socket.remoteAddress, cause }, 'A TLS handshake failed');
    socket.destroy();
  }

  /** Throws a `SettingError` that names the file and its fault. */
  private readOptions(): SecureContextOptions {
    const protocols = this.settings['tls-protocols'];
    return {
      ...readPems(pemFilesOf(this.settings, 'tls'), this.platform.files),
      minVersion: protocols.at(0),
      maxVersion: protocols.at(-1),
      secureOptions: constants.SSL_OP_NO_RENEGOTIATION,
    };
  }
}

function addressesOf({ remoteAddress, remotePort, localAddress }: Socket): string {
  return [remoteAddress, remotePort, localAddress].join(' ');
}
