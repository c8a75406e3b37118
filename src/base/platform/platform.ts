import { createServer as createHttpServer } from 'node:http';
import { connect, createServer } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { type Random, SystemRandom } from '../random/random.js';
import { type Clock, SystemClock } from './clock.js';
import type { Database, DatabaseAccess } from './database.js';
import { type Files, SYSTEM_FILES } from './files.js';

/** The functions of Node that open a socket or a listener. */
export interface Network {
  readonly connect: typeof connect;
  readonly connectTls: typeof connectTls;
  readonly createServer: typeof createServer;
  readonly createHttpServer: typeof createHttpServer;
}

/**
 * The clock, random numbers, files and sockets that the server's own code uses on its main thread. They are passed in
 * at the start, so a test can run servers on a clock that the test advances, with random numbers from a seed.
 *
 * Replacing them does not isolate a server from the machine. ioredis (which discovers a cluster's nodes), worker
 * threads and the user's tables module all bypass them. So do calls to `process` and `node:os`, and some reads of files
 * (see `Files`).
 */
export interface Platform {
  readonly clock: Clock;
  readonly random: Random;
  readonly files: Files;
  readonly network: Network;
  /** Opens a stand-in for RocksDB. Without it, storage uses RocksDB, which has its own files and threads. */
  readonly openDatabase?: (path: string, access: DatabaseAccess) => Promise<Database>;
}

export const SYSTEM: Platform = {
  clock: new SystemClock(),
  random: new SystemRandom(),
  files: SYSTEM_FILES,
  network: { connect, connectTls, createServer, createHttpServer },
};
