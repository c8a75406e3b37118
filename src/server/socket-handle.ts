/* All that the server does with a socket's private handle. Each use has a fallback on Node's public interface. */
import { writeSync } from 'node:fs';
import { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { Region } from '../bytes/region.js';

/** The bytes are the listener's only until it returns. */
export type DataListener = (region: Region, length: number) => void;

/** Every socket reads into this one buffer. */
const shared = Region.allocate(64 * 1024);

interface PrivateSocket {
  _handle: { useUserBuffer?: unknown; fd?: number } | null;
}

/**
 * Starts reading an accepted, paused socket, and returns the socket to use from then on.
 *
 * A `data` event allocates a buffer for each read, which costs a fifth of the throughput. Node can read into a
 * buffer of ours, but offers that only for a socket that the program constructs. So the accepted socket's handle,
 * which is private, is moved to a new one. Where that handle is not as expected, `data` events serve.
 */
export function readFrom(accepted: Socket, onData: DataListener): Socket {
  const owner = accepted as unknown as PrivateSocket;
  const handle = owner._handle;
  // A secure socket's handle looks the same, but holds the state of its TLS and cannot be moved.
  if (accepted instanceof TLSSocket || typeof handle?.useUserBuffer !== 'function')
    return readByEvents(accepted, onData);

  const callback = (length: number): boolean => {
    onData(shared, length);
    return true;
  };
  const options = { handle, allowHalfOpen: true, onread: { buffer: shared.bytes, callback } };
  const socket = new Socket(options);
  // With no handle left to close, this only takes the old socket off its server's count.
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

/**
 * Gives the system as much of `bytes[0, length)` as it takes without waiting, and returns how much that was. The caller
 * sends the rest with `socket.write`, which also meets any error. The socket must have nothing queued.
 *
 * `socket.write` makes a slice, a request and a tick for each call, which is a tenth of the time of a lone `GET`.
 */
export function writeAtOnce(socket: Socket, bytes: Buffer, length: number): number {
  // A secure socket's descriptor lies under its TLS, and on Windows no socket has one.
  const descriptor =
    socket instanceof TLSSocket ? -1 : ((socket as unknown as PrivateSocket)._handle?.fd ?? -1);
  if (descriptor < 0) return 0;
  try {
    return writeSync(descriptor, bytes, 0, length);
  } catch {
    return 0;
  }
}
