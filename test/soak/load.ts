import { deepStrictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { run } from '../storage/durability/harness/fixture.js';
import { Workload } from '../storage/durability/harness/workload.js';
import { Writer } from '../storage/durability/harness/writer.js';
import { Random, type Client } from '../support/client.js';
import type { Server } from '../support/servers.js';
import { FAMILIES } from './families.js';
import { Keeper } from './keeper.js';
import { SLOW_CLIENTS, SLOW_SETUP } from './slow-clients.js';

const WRITERS = 2;
/** The rest that each client takes after a pipeline. */
const PAUSE_MS = 100;

/** All the clients of a soak, with their models. */
export class Load {
  /** What has been done, by its description. */
  readonly tally = new Map<string, number>();
  readonly keepers: Map<string, Keeper>;
  readonly #server: Server;
  readonly #writers: Writer[];
  #isRunning = false;
  #expectsKill = false;

  constructor(server: Server, random: Random) {
    const fork = () => new Random(random.integer(0, 2 ** 30));
    this.#server = server;
    this.#writers = Array.from({ length: WRITERS }, (_, at) => new Writer(new Workload(`w${at}-`, fork())));
    this.keepers = new Map(
      Object.entries(FAMILIES).map(([name, family]) => [name, new Keeper(family, fork())]),
    );
  }

  get refusedWrites(): number {
    return [...this.keepers.values()].reduce((sum, { counts }) => sum + counts.refused, 0);
  }

  count(what: string, more = 1): void {
    this.tally.set(what, (this.tally.get(what) ?? 0) + more);
  }

  tolerateDiskErrors(isTolerant: boolean): void {
    for (const each of [...this.#writers, ...this.keepers.values()]) each.toleratesDiskErrors = isTolerant;
  }

  async fill(): Promise<void> {
    const client = await this.#server.connect();
    await run(client, [SLOW_SETUP]);
    for (const keeper of this.keepers.values()) await keeper.fill(client);
    await client.close();
  }

  /** Runs every client until `meanwhile` is done, and fails as soon as one of them does. */
  async during(meanwhile: () => Promise<void>): Promise<void> {
    this.#isRunning = true;
    this.#expectsKill = false;
    const connections = await Promise.all(
      [...this.#writers, ...this.keepers].map(() => this.#server.connect()),
    );
    const steps = [
      ...this.#writers.map((writer) => (client: Client) => writer.writePipeline(client)),
      ...[...this.keepers.values()].map((keeper) => (client: Client) => keeper.step(client)),
    ];
    await Promise.all([
      meanwhile().finally(() => (this.#isRunning = false)),
      ...steps.map((step, at) => this.#repeat(() => step(connections[at]))),
      ...Object.entries(SLOW_CLIENTS).map(([name, serve]) => this.#repeat(() => this.#visit(name, serve))),
    ]);
    await Promise.all(connections.map((client) => client.close()));
  }

  async kill(): Promise<void> {
    this.#expectsKill = true;
    await this.#server.kill();
    this.count('kills');
  }

  /** Compares every key with its model. */
  async audit(): Promise<void> {
    const client = await this.#server.connect();
    for (const writer of this.#writers) {
      this.count('acknowledged commands and transactions on all five Redis types', writer.acknowledged);
      this.count('of those refused by a full disk', writer.refused);
      deepStrictEqual((await writer.audit(client)).wrongKeys, [], 'Some keys differ from the model');
    }
    for (const keeper of this.keepers.values()) await keeper.audit(client);
    await client.close();
    this.count('audits of every key');
  }

  async #repeat(step: () => Promise<boolean>): Promise<void> {
    while (this.#isRunning) {
      if (!(await step())) {
        if (this.#expectsKill) return;
        throw new Error('The server closed a connection');
      }
      await sleep(PAUSE_MS);
    }
  }

  async #visit(name: string, serve: (client: Client) => Promise<boolean>): Promise<boolean> {
    const client = await this.#server.connect().catch(() => null);
    const isServed = client !== null && (await serve(client));
    await client?.close();
    if (isServed) this.count(`visits of a client that ${name}`);
    return isServed;
  }
}
