/* Every use of a socket's private handle is in this file. Each has a fallback that uses Node's public API. */
import { writeSync } from 'node:fs';
import { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { ignoreSystemError, Region } from '../base/index.js';

/** The bytes are valid only until the listener returns. */
export type DataListener = (region: Region, length: number) => void;

/** Every socket reads into this one buffer. */
const shared = Region.allocate(64 * 1024);

interface PrivateSocket {
  _handle: { useUserBuffer?: unknown; fd?: number } | null;
}

/**
 * Starts reading an accepted, paused socket, and returns the socket to use from then on.
 *
 * A `data` event allocates a buffer for each read, which costs a fifth of the throughput. Node can read into a buffer
 * that we supply, but only for a socket that the program constructs. So the accepted socket's private handle is moved
 * to a new socket. If the handle does not look as expected, this falls back to `data` events.
 */
export function readFrom(accepted: Socket, onData: DataListener): Socket {
  const owner = accepted as unknown as PrivateSocket;
  const handle = owner._handle;
  // A TLS socket's handle looks the same, but it holds the TLS state and cannot be moved.
  if (accepted instanceof TLSSocket || typeof handle?.useUserBuffer !== 'function')
    return readByEvents(accepted, onData);

  const callback = (length: number): boolean => {
    onData(shared, length);
    return true;
  };
  const options = { handle, allowHalfOpen: true, onread: { buffer: shared.bytes, callback } };
  const socket = new Socket(options);
  // With no handle left to close, `destroy` only removes the old socket from its server's count of connections.
  owner._handle = null;
  accepted.destroy();
  return socket;
}

export function readByEvents(socket: Socket, onData: DataListener): Socket {
  socket.on('data', (chunk: Buffer) => {
    onData(new Region(chunk), chunk.length);
  });
  return socket.resume();
}

/** Negative if the socket has closed. On Windows, sockets have no descriptor. */
export function descriptorOf(socket: Socket): number {
  return (socket as unknown as PrivateSocket)._handle?.fd ?? -1;
}

/**
 * Writes straight to a socket's descriptor. This avoids `socket.write`, which creates a slice, a request and a tick for
 * each call. That overhead is a tenth of the time of an unpipelined `GET`.
 */
export class DirectWriter {
  private readonly socket: PrivateSocket;
  /** Negative if there is none. Cached, because the handle's getter is a call into Node. */
  private readonly descriptor: number;

  constructor(socket: Socket) {
    this.socket = socket as unknown as PrivateSocket;
    // Writing to a TLS socket's descriptor would bypass the encryption.
    this.descriptor = socket instanceof TLSSocket ? -1 : descriptorOf(socket);
  }

  /**
   * Writes as much of `bytes[0, length)` as the kernel accepts without blocking, and returns the number of bytes
   * written. The caller sends the rest with `socket.write`, which also reports any error. The socket must have nothing
   * queued.
   */
  write(bytes: Buffer, length: number): number {
    // A socket drops its handle as it closes the descriptor, whose number may then belong to another file.
    if (this.descriptor < 0 || this.socket._handle === null) return 0;
    try {
      return writeSync(this.descriptor, bytes, 0, length);
    } catch (error) {
      // The buffer is full, or the client has gone. `socket.write` waits for the first, and reports the second.
      ignoreSystemError(error);
      return 0;
    }
  }
}
