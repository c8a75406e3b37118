// Sends commands, and writes down what their replies claim.
import { ReplyError, type Client, type Command, type Value } from '../../support/client.js';
import { ONCE, type History, type Outcome, type Read, type Request, type Write } from './checker.js';

/** A command, the cells that it writes, and how to find in its reply those that it reads. */
export interface Action {
  readonly command: Command;
  readonly writes?: [cell: string, value: string | null][];
  reads?(reply: Value): [cell: string, value: Value][];
}

export interface Connection {
  readonly id: number;
  readonly server: string;
  readonly client: Client;
}

export const FIELDS = ['x', 'y'];
/** The nth increment of a counter adds 4 to the nth, so the total's digits say how often each was applied. */
export const INCREMENTS_PER_COUNTER = 12;

const fieldCell = (key: string, field: string): string => `${key} ${field}`;
const digitsOf = (key: string, total: Value): [string, Value][] =>
  Array.from({ length: INCREMENTS_PER_COUNTER }, (_, rank) => {
    const digit = Math.floor(Number(total) / 4 ** rank) % 4;
    return [`${key} ${rank}`, digit === 0 ? null : String(digit)];
  });

export const actions = {
  get: (key: string): Action => ({ command: ['GET', key], reads: (reply) => [[key, reply]] }),
  mget: (keys: string[]): Action => ({
    command: ['MGET', ...keys],
    reads: (reply) => keys.map((key, index) => [key, (reply as Value[])[index]]),
  }),
  set: (key: string, value: string): Action => ({ command: ['SET', key, value], writes: [[key, value]] }),
  mset: (keys: string[], value: string): Action => ({
    command: ['MSET', ...keys.flatMap((key) => [key, value])],
    writes: keys.map((key) => [key, value]),
  }),
  del: (key: string): Action => ({ command: ['DEL', key], writes: [[key, null]] }),
  hmget: (key: string): Action => ({
    command: ['HMGET', key, ...FIELDS],
    reads: (reply) => FIELDS.map((field, index) => [fieldCell(key, field), (reply as Value[])[index]]),
  }),
  hset: (key: string, field: string, value: string): Action => ({
    command: ['HSET', key, field, value],
    writes: [[fieldCell(key, field), value]],
  }),
  delHash: (key: string): Action => ({
    command: ['DEL', key],
    writes: FIELDS.map((field) => [fieldCell(key, field), null]),
  }),
  count: (key: string): Action => ({ command: ['GET', key], reads: (reply) => digitsOf(key, reply) }),
  increment: (key: string, rank: number): Action => ({
    command: ['INCRBY', key, 4 ** rank],
    writes: [[`${key} ${rank}`, ONCE]],
    reads: (reply) =>
      digitsOf(key, reply).filter(([cell, digit]) => cell !== `${key} ${rank}` || digit !== ONCE),
  }),
};

export class Recorder implements History {
  readonly writes: Write[] = [];
  readonly reads: Read[] = [];
  /** The text of each error reply. */
  readonly errors: string[] = [];
  /** Requests whose connection closed first. */
  dropped = 0;
  #order = 0;

  /** Sends the actions as one pipeline. An array among them is a transaction. */
  async send(connection: Connection, pipeline: (Action | Action[])[]): Promise<void> {
    const { socket } = connection.client;
    socket.cork();
    const replies = pipeline.map((each) =>
      Array.isArray(each) ? this.#transact(connection, each) : this.#call(connection, each),
    );
    socket.uncork();
    await Promise.all(replies);
  }

  async #call(connection: Connection, action: Action): Promise<void> {
    const request = this.#begin(connection);
    const reply = await connection.client.call(...action.command).catch(() => undefined);
    this.#end(request, action, reply);
  }

  async #transact(connection: Connection, queued: Action[]): Promise<void> {
    const requests = queued.map(() => this.#begin(connection));
    const commands = [['MULTI'], ...queued.map(({ command }) => command), ['EXEC']];
    const reply = (await connection.client.pipeline(commands).catch(() => [])).at(-1);
    queued.forEach((action, index) => {
      this.#end(requests[index], action, Array.isArray(reply) ? reply[index] : reply);
    });
  }

  #begin({ id, server }: Connection): Omit<Request, 'doneAt'> {
    return { connection: id, server, order: this.#order++, sentAt: performance.now() };
  }

  #end(begun: Omit<Request, 'doneAt'>, action: Action, reply: Value | undefined): void {
    const request = { ...begun, doneAt: performance.now() };
    const outcome = outcomeOf(reply);
    for (const [cell, value] of action.writes ?? []) this.writes.push({ ...request, cell, value, outcome });
    if (reply === undefined) this.dropped++;
    else if (reply instanceof ReplyError) this.errors.push(reply.message);
    else
      for (const [cell, value] of action.reads?.(reply) ?? [])
        this.reads.push({ ...request, cell, value: value as string | null });
  }
}

function outcomeOf(reply: Value | undefined): Outcome {
  if (reply === undefined) return 'uncertain';
  if (!(reply instanceof ReplyError)) return 'acknowledged';
  return reply.message.startsWith('UNCERTAIN') ? 'uncertain' : 'refused';
}
