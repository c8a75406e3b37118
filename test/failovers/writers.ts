// The load of `make failovers`, and its check. Each write has a unique id, so no later write can hide its loss.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client, Random } from '../support/client.js';
import type { Server } from '../support/servers.js';

const WRITERS = 8;
const VALUE_BYTES = 4096;
const KEYS_PER_BATCH = 250;
const PAUSE_MS = 10;
const WAIT_MS = 300;
/** A writer gives up on a server that is silent for this long, as a frozen one is. */
const SILENCE_MS = 2000;
/** A sorted set of all the writes' ids, by id. */
const LOG = 'log';

export class Writers {
  /** The server that the Sentinels last named. The writers reach it directly, so a partition leaves them on its side. */
  primary: Server;
  /** The ids of the writes that got `OK`, and of those for which `WAIT` then counted both replicas. */
  readonly acknowledged: number[] = [];
  readonly confirmed: number[] = [];
  readonly #keyCount: number;
  readonly #random: Random;
  #lastId = 0;
  #running: Promise<unknown> | null = null;
  #isStopping = false;

  constructor(primary: Server, dataBytes: number, random: Random) {
    this.primary = primary;
    this.#keyCount = Math.ceil(dataBytes / VALUE_BYTES);
    this.#random = random;
  }

  /** Stores the keys, each with a value that does not compress. */
  async fill(): Promise<void> {
    const client = await this.primary.connect();
    for (const keys of this.#batches())
      await client.pipeline(keys.map((key) => ['SET', key, randomBytes(VALUE_BYTES)]));
    if ((await client.call('WAIT', 2, 60_000)) !== 2) throw new Error('The replicas did not get the data');
    await client.close();
  }

  start(): void {
    this.#running = Promise.all(Array.from({ length: WRITERS }, () => this.#run()));
  }

  async stop(): Promise<void> {
    this.#isStopping = true;
    await this.#running;
  }

  /** Throws if the server lacks a confirmed write. Returns how many of the other acknowledged writes it lacks. */
  async checkLog(server: Server): Promise<number> {
    const [confirmed, acknowledged] = [[...this.confirmed], [...this.acknowledged]];
    const logged = new Set(await readLog(server));
    const lost = confirmed.filter((id) => !logged.has(id));
    if (lost.length > 0) throw new Error(`${lost.length} confirmed writes are lost, from ${lost[0]} on`);
    return acknowledged.filter((id) => !logged.has(id)).length;
  }

  /** Call once the writers have stopped. Throws unless the keys have just the logged writes. Returns those. */
  async checkKeys(server: Server): Promise<number[]> {
    const client = await server.connect();
    const ids: number[] = [];
    for (const keys of this.#batches()) {
      const lengths = await client.pipeline(keys.map((key) => ['STRLEN', key]));
      if (lengths.some((length) => Number(length) < VALUE_BYTES)) throw new Error('A key has lost its value');
      for (const tail of await client.pipeline(keys.map((key) => ['GETRANGE', key, VALUE_BYTES, -1])))
        ids.push(...(String(tail).match(/\d+/g) ?? []).map(Number));
    }
    await client.close();
    ids.sort((a, b) => a - b);
    if (ids.join() !== (await readLog(server)).join()) throw new Error('Half of a transaction was kept');
    return ids;
  }

  *#batches(): Generator<string[]> {
    for (let first = 0; first < this.#keyCount; first += KEYS_PER_BATCH) {
      const length = Math.min(KEYS_PER_BATCH, this.#keyCount - first);
      yield Array.from({ length }, (_, index) => `key:${first + index}`);
    }
  }

  async #run(): Promise<void> {
    while (!this.#isStopping) {
      const server = this.primary;
      const client = await server.connect().catch(() => null);
      client?.socket.setTimeout(SILENCE_MS, () => client.socket.destroy());
      try {
        while (client !== null && server === this.primary && !this.#isStopping) await this.#write(client);
      } catch {
        // The connection broke, so the write may or may not have been made.
      }
      await client?.close();
      await sleep(10 * PAUSE_MS);
    }
  }

  async #write(client: Client): Promise<void> {
    const id = ++this.#lastId;
    const key = `key:${this.#random.integer(0, this.#keyCount - 1)}`;
    const replies = await client.pipeline([
      ['MULTI'],
      ['APPEND', key, `${id},`],
      ['ZADD', LOG, id, id],
      ['EXEC'],
    ]);
    if (Array.isArray(replies.at(-1))) {
      this.acknowledged.push(id);
      if ((await client.call('WAIT', 2, WAIT_MS)) === 2) this.confirmed.push(id);
    }
    await sleep(PAUSE_MS);
  }
}

async function readLog(server: Server): Promise<number[]> {
  const client = await server.connect();
  const ids = await client.call('ZRANGE', LOG, 0, -1).finally(() => client.close());
  if (!Array.isArray(ids)) throw new Error(`The log cannot be read: ${String(ids)}`);
  return ids.map(Number);
}
