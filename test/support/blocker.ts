import { until, type Client, type Command, type Value } from './client.js';

export interface Blocked {
  readonly client: Client;
  readonly id: number;
  /** The command's reply, or `closed` if the connection ends first. */
  readonly reply: Promise<Value>;
}

/** Sends commands that block, each on a new connection, and waits until the server counts them as blocked. */
export class Blocker {
  readonly #connect: () => Promise<Client>;
  readonly #observers: Client[];

  /** `observers` are connected to the servers on which the commands end up waiting. */
  constructor(connect: () => Promise<Client>, ...observers: Client[]) {
    this.#connect = connect;
    this.#observers = observers;
  }

  async block(...command: Command): Promise<Blocked> {
    const client = await this.#connect();
    const id = Number(await client.call('CLIENT', 'ID'));
    const before = await this.#count();
    const reply = client.call(...command).catch(() => 'closed');
    await this.untilBlocked(before + 1);
    return { client, id, reply };
  }

  /** Blocks the commands one after another. */
  async blockEach(...commands: Command[]): Promise<Blocked[]> {
    const blocked: Blocked[] = [];
    for (const command of commands) blocked.push(await this.block(...command));
    return blocked;
  }

  untilBlocked(count: number): Promise<void> {
    return until(async () => (await this.#count()) === count);
  }

  async #count(): Promise<number> {
    const infos = await Promise.all(this.#observers.map((observer) => observer.info('clients')));
    return infos.reduce((sum, info) => sum + Number(info.blocked_clients), 0);
  }
}
