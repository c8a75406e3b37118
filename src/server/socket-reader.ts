import { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { Region } from '../bytes/region.js';

/** The bytes are the listener's only until it returns. */
export type DataListener = (region: Region, length: number) => void;

/** Every socket reads into this one buffer. */
const shared = Region.allocate(64 * 1024);

interface PrivateSocket {
  _handle: { useUserBuffer?: unknown } | null;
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
