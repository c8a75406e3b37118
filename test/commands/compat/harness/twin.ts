import { BACKEND } from '../../../support/backend.js';
import type { Argument, Client, Command, Reply } from '../../../support/client.js';
import { agree, nameOf, text } from './agree.js';
import { ShardedReference, type Sharding } from './sharding.js';

const MAY_BLOCK = /^(B[LR]POP|BRPOPLPUSH|BLMOVE|B[LZ]MPOP|BZPOPM..|XREAD|XREADGROUP)$/i;

/** A server, or a proxy in front of some. */
export interface Endpoint {
  connect(): Promise<Client>;
}

export interface Endpoints {
  subject: Endpoint;
  reference: Endpoint;
  /** For a subject that is a proxy. */
  sharding?: Sharding;
}

export type Protocol = 2 | 3;

export class Mismatch extends Error {
  readonly command: Command;

  constructor(command: Command, actual: string, expected: string) {
    let shared = 0;
    while (shared < expected.length && actual[shared] === expected[shared]) shared++;
    const from = shared > 150 ? shared - 40 : 0;
    const [got, wanted] = [actual, expected].map((reply) => quote(reply.slice(from), 250));
    super(
      `${show(command)}${from > 0 ? ` (from byte ${from})` : ''}\n  Redis:     ${wanted}\n  Warmfront: ${got}`,
    );
    this.command = command;
  }
}

/** One connection to each server. Whatever is sent goes to both, and the replies must agree. */
export class Twin {
  readonly subject: Client;
  readonly reference: Client;
  /** Hears of every command that has been sent, with Redis's reply. */
  observe: (command: Command, expected: Reply) => void = () => {};
  /** Whether to compare even those fields of `XINFO` that have changed since Redis 7.0. */
  isRedis8 = false;
  readonly #oracle: Pick<Client, 'pipelineRaw'>;
  #queued: Command[] = [];

  static async connect({ subject, reference, sharding }: Endpoints, protocol: Protocol): Promise<Twin> {
    const twin = new Twin(await subject.connect(), await reference.connect(), sharding);
    if (protocol === 2) return twin;
    if (BACKEND === 'redis') await twin.send([['HELLO', 3]]);
    // A peer greets with its own name and modules.
    else await Promise.all([twin.subject, twin.reference].map((client) => client.call('HELLO', 3)));
    return twin;
  }

  private constructor(subject: Client, reference: Client, sharding?: Sharding) {
    this.subject = subject;
    this.reference = reference;
    this.#oracle = sharding ? new ShardedReference(reference, sharding) : reference;
  }

  /** Sends one pipeline, and throws the first mismatch. */
  async send(commands: readonly Command[]): Promise<{ actual: Reply[]; expected: Reply[] }> {
    const [actual, expected] = await Promise.all([
      this.subject.pipelineRaw(commands),
      this.#askOracle(commands),
    ]);
    commands.forEach((command, index) => {
      this.observe(command, expected[index]);
      this.#compare(command, actual[index], expected[index]);
    });
    return { actual, expected };
  }

  async close(): Promise<void> {
    await Promise.all([this.subject.close(), this.reference.close()]);
  }

  /** After a blocking command has timed out, Valkey 9.1 may leave the rest of a pipeline unread until more bytes come. */
  async #askOracle(commands: readonly Command[]): Promise<Reply[]> {
    const end =
      BACKEND === 'valkey' ? commands.findIndex((command) => MAY_BLOCK.test(nameOf(command))) + 1 : 0;
    if (end === 0 || end === commands.length) return this.#oracle.pipelineRaw(commands);
    const replies = await this.#oracle.pipelineRaw(commands.slice(0, end));
    return [...replies, ...(await this.#askOracle(commands.slice(end)))];
  }

  #compare(command: Command, actual: Reply, expected: Reply): void {
    const name = nameOf(command);
    const queued = this.#queued;
    if (expected.type === 'simple' && expected.text() === 'QUEUED') queued.push(command);
    else if (name === 'MULTI' && expected.type === 'simple') this.#queued = [];

    const ranBoth = name === 'EXEC' && [actual, expected].every((reply) => reply.type === 'array');
    if (ranBoth && actual.items.length === expected.items.length) {
      expected.items.forEach((item, index) => this.#compare(queued[index], actual.items[index], item));
    } else if (!agree(command, actual, expected, this.isRedis8)) {
      throw new Mismatch(command, text(actual.bytes), text(expected.bytes));
    }
  }
}

/** A command as one would type it into redis-cli, with long parts cut. */
export function show(command: Command): string {
  const shown = command.slice(0, 12).map((argument) => quote(toText(argument), 40));
  return shown.join(' ') + (command.length > shown.length ? ` ...(${command.length} arguments)` : '');
}

export function toText(argument: Argument): string {
  return text(Buffer.isBuffer(argument) ? argument : Buffer.from(String(argument)));
}

function quote(bytes: string, limit: number): string {
  if (/^[\w:.+-]+$/.test(bytes) && bytes.length <= limit) return bytes;
  const escaped = bytes
    .slice(0, limit)
    .replace(/["\\]/g, '\\$&')
    .replaceAll('\r\n', '\\r\\n')
    .replace(/[^ -~]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);
  return `"${escaped}"${bytes.length > limit ? `...(${bytes.length} bytes)` : ''}`;
}
