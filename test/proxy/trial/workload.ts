// Seeded clients that read and write the same keys until they are stopped.
import { setTimeout as sleep } from 'node:timers/promises';
import { Random } from '../../support/client.js';
import type { Server } from '../../support/servers.js';
import {
  actions,
  FIELDS,
  INCREMENTS_PER_COUNTER,
  Recorder,
  type Action,
  type Connection,
} from './recorder.js';

export interface Shape {
  readonly seed: number;
  /** Each group has a string, a hash and a counter, under one hash tag. */
  readonly groups: number;
  /** The first groups take most of the reads and few of the writes, so that copies of them last. */
  readonly hotGroups: number;
  readonly writeShare: number;
  /** Between a client's pipelines, to leave the machine to other tests. */
  readonly pauseMs: number;
}

const HOT_READ_SHARE = 0.7;
const HOT_WRITE_SHARE = 0.15;
const MAX_PIPELINE = 8;

export const stringOf = (group: number): string => `string:{g${group}}`;
const hashOf = (group: number): string => `hash:{g${group}}`;

export class Workload {
  readonly history = new Recorder();
  readonly #shape: Shape;
  readonly #increments: number[];
  readonly #clients: Promise<void>[] = [];
  #connections = 0;
  #values = 0;
  #isStopped = false;

  constructor(shape: Shape) {
    this.#shape = shape;
    this.#increments = new Array<number>(shape.groups).fill(0);
  }

  /** Gives every key a value. */
  async fill(name: string, server: Server): Promise<void> {
    await this.#onEveryGroup(name, server, (group) => [
      actions.set(stringOf(group), this.#value()),
      actions.hset(hashOf(group), FIELDS[0], this.#value()),
      this.#increment(group),
    ]);
  }

  async readAll(name: string, server: Server): Promise<void> {
    await this.#onEveryGroup(name, server, (group) => [
      actions.get(stringOf(group)),
      actions.hmget(hashOf(group)),
      actions.count(this.#counterOf(group)),
    ]);
  }

  addClient(name: string, proxy: Server, protocol: 2 | 3): void {
    const { writeShare } = this.#shape;
    this.#run(name, proxy, protocol, (random) =>
      Array.from({ length: random.integer(1, MAX_PIPELINE) }, () =>
        random.chance(writeShare) ? this.#anyWrite(random) : this.#anyRead(random),
      ),
    );
  }

  /** A client that goes past the proxies, to the backend that owns these groups. */
  addDirectWriter(name: string, backend: Server, owns: (group: number) => boolean): void {
    this.#run(name, backend, 2, (random) => {
      const group = this.#group(random, HOT_WRITE_SHARE);
      return owns(group) ? [this.#write(random, group)] : [];
    });
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await Promise.all(this.#clients);
  }

  #run(name: string, server: Server, protocol: 2 | 3, next: (random: Random) => (Action | Action[])[]): void {
    const random = new Random(this.#shape.seed * 1000 + this.#clients.length);
    const loop = async (): Promise<void> => {
      let connection: Connection | null = null;
      while (!this.#isStopped) {
        if (connection === null || connection.client.socket.destroyed)
          connection = await this.#connect(name, server, protocol).catch(() => null);
        if (connection !== null) await this.history.send(connection, next(random));
        await sleep(this.#shape.pauseMs);
      }
      await connection?.client.close();
    };
    this.#clients.push(loop());
  }

  async #connect(name: string, server: Server, protocol: 2 | 3): Promise<Connection> {
    const client = await server.connect();
    if (protocol === 3) await client.call('HELLO', 3);
    return { id: this.#connections++, server: name, client };
  }

  async #onEveryGroup(name: string, server: Server, actionsOf: (group: number) => Action[]): Promise<void> {
    const connection = await this.#connect(name, server, 2);
    await this.history.send(connection, [...this.#increments.keys()].flatMap(actionsOf));
    await connection.client.close();
  }

  #anyRead(random: Random): Action | Action[] {
    const group = this.#group(random, HOT_READ_SHARE);
    const roll = random.float();
    if (roll < 0.45) return actions.get(stringOf(group));
    if (roll < 0.8) return actions.hmget(hashOf(group));
    if (roll < 0.85) return actions.count(this.#counterOf(group));
    if (roll < 0.9) return [actions.get(stringOf(group)), actions.hmget(hashOf(group))];
    return actions.mget([group, this.#group(random, 0), this.#group(random, 0)].map(stringOf));
  }

  #anyWrite(random: Random): Action | Action[] {
    const group = this.#group(random, HOT_WRITE_SHARE);
    const roll = random.float();
    if (roll < 0.8) return this.#write(random, group);
    if (roll < 0.9) return actions.mset([group, this.#group(random, 0)].map(stringOf), this.#value());
    return [this.#write(random, group), this.#increment(group), actions.get(stringOf(group))];
  }

  #write(random: Random, group: number): Action {
    const roll = random.float();
    if (roll < 0.35) return actions.set(stringOf(group), this.#value());
    if (roll < 0.65) return actions.hset(hashOf(group), random.pick(FIELDS), this.#value());
    if (roll < 0.73) return actions.del(stringOf(group));
    if (roll < 0.8) return actions.delHash(hashOf(group));
    return this.#increment(group);
  }

  #increment(group: number): Action {
    const rank = this.#increments[group]++ % INCREMENTS_PER_COUNTER;
    return actions.increment(this.#counterOf(group), rank);
  }

  /** The one that was last incremented. */
  #counterOf(group: number): string {
    return `counter:{g${group}}:${Math.ceil(this.#increments[group] / INCREMENTS_PER_COUNTER)}`;
  }

  #group(random: Random, hotShare: number): number {
    const { groups, hotGroups } = this.#shape;
    return random.chance(hotShare) ? random.integer(0, hotGroups - 1) : random.integer(hotGroups, groups - 1);
  }

  #value(): string {
    return `v${this.#values++}`;
  }
}
