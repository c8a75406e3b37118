/*
 * A server binds its port a while after it was chosen. If another took it meanwhile, the start would have to be
 * repeated. So ports are chosen below those that the system hands out, and each is reserved against other test processes.
 */
import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';

const FIRST_PORT = 20_000;
const FIRST_EPHEMERAL_PORT = 32_768;
const ATTEMPTS = 100;

/** A loopback port that is free: the preferred one if possible. */
export async function freePort(preferred = 0): Promise<number> {
  if (preferred !== 0 && (await isFree(preferred))) return preferred;
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const port = randomInt(FIRST_PORT, FIRST_EPHEMERAL_PORT);
    if ((await reserve(port)) && (await isFree(port))) return port;
  }
  throw new Error(`None of ${ATTEMPTS} loopback ports was free`);
}

/** Holds the UDP port of that number, which is in no server's way, until this process ends. */
async function reserve(port: number): Promise<boolean> {
  const socket = createSocket('udp4').unref();
  try {
    await once(socket.bind(port, '127.0.0.1'), 'listening');
    return true;
  } catch {
    socket.close();
    return false;
  }
}

async function isFree(port: number): Promise<boolean> {
  const listener = createServer().listen(port, '127.0.0.1');
  try {
    await once(listener, 'listening');
  } catch {
    return false;
  }
  await once(listener.close(), 'close');
  return true;
}
