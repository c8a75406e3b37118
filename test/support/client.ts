import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { connect as connectSecurely, type ConnectionOptions } from 'node:tls';
import { decode, toValue, type Reply, type Value } from './reply.js';

export { Random } from './random.js';
export { pairs, ReplyError, toValue, type Reply, type Value } from './reply.js';
export { until } from './until.js';

export type Argument = string | number | bigint | Buffer;
export type Command = readonly Argument[];

export function encode(commands: readonly Command[]): Buffer {
  // Text is gathered between binary arguments, since a buffer for each argument costs more than serving it.
  const parts: Buffer[] = [];
  let text = '';
  for (const command of commands) {
    text += `*${command.length}\r\n`;
    for (const argument of command) {
      if (Buffer.isBuffer(argument)) {
        parts.push(Buffer.from(`${text}$${argument.length}\r\n`), argument);
        text = '\r\n';
      } else {
        const word = String(argument);
        text += `$${Buffer.byteLength(word)}\r\n${word}\r\n`;
      }
    }
  }
  const last = Buffer.from(text);
  return parts.length === 0 ? last : Buffer.concat([...parts, last]);
}

/**
 * A binary-safe client that sends only what it is told to. An error reply is returned as a
 * `ReplyError`, not thrown; a call rejects only when the connection ends or the bytes are not RESP.
 */
export class Client {
  /** Resolves once the connection has closed, from either side. */
  readonly closed: Promise<void>;
  readonly socket: Socket;
  readonly #replies: Reply[] = [];
  readonly #readers: { count: number; resolve(replies: Reply[]): void; reject(error: Error): void }[] = [];
  #chunks: Buffer[] = [];
  #bufferedBytes = 0;
  #neededBytes = 1;
  #failure: Error | undefined;

  /** Connects to a loopback port, or to the path of a Unix socket. */
  static async connect(address: number | string): Promise<Client> {
    const socket = typeof address === 'number' ? connect(address, '127.0.0.1') : connect(address);
    await once(socket, 'connect');
    return new Client(socket.setNoDelay());
  }

  /** Connects to a loopback port by TLS. */
  static async connectSecurely(port: number, options: ConnectionOptions): Promise<Client> {
    const socket = connectSecurely({ port, host: '127.0.0.1', ...options });
    await once(socket, 'secureConnect');
    return new Client(socket.setNoDelay());
  }

  /** `socket` must be connected. */
  constructor(socket: Socket) {
    this.socket = socket;
    socket.on('data', (chunk) => this.#receive(chunk));
    socket.on('error', (error) => (this.#failure ??= error));
    this.closed = new Promise((resolve) => {
      socket.on('close', () => {
        this.#failure ??= new Error('The connection closed before the reply came');
        this.#deliver();
        resolve();
      });
    });
  }

  async call(...command: Command): Promise<Value> {
    return toValue(await this.callRaw(...command));
  }

  async pipeline(commands: readonly Command[]): Promise<Value[]> {
    return (await this.pipelineRaw(commands)).map(toValue);
  }

  /** As `call`, but keeps the reply's type and exact bytes. */
  async callRaw(...command: Command): Promise<Reply> {
    return (await this.pipelineRaw([command]))[0];
  }

  pipelineRaw(commands: readonly Command[]): Promise<Reply[]> {
    this.write(encode(commands));
    return this.read(commands.length);
  }

  /** Sends bytes as they are. Take the replies with `read` or `readToEnd`. */
  write(bytes: string | Buffer): void {
    this.socket.write(bytes);
  }

  read(count = 1): Promise<Reply[]> {
    return new Promise((resolve, reject) => {
      this.#readers.push({ count, resolve, reject });
      this.#deliver();
    });
  }

  /** Waits for the connection to close, and gives the replies that nobody has read. */
  async readToEnd(): Promise<Reply[]> {
    await this.closed;
    return this.#replies.splice(0);
  }

  /** The fields of `INFO`, with numbers converted. */
  async info(...sections: string[]): Promise<Record<string, string | number>> {
    const text = await this.call('INFO', ...sections);
    if (typeof text !== 'string') throw new Error('INFO gave no text', { cause: text });
    const fields = [...text.matchAll(/^([^#:\r\n]+):(.*)$/gm)];
    return Object.fromEntries(
      fields.map(([, name, value]) => [name, /^-?\d+(\.\d+)?$/.test(value) ? Number(value) : value]),
    );
  }

  close(): Promise<void> {
    this.socket.destroy();
    return this.closed;
  }

  #receive(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#bufferedBytes += chunk.length;
    if (this.#bufferedBytes < this.#neededBytes) return;

    const buffer = this.#chunks.length === 1 ? chunk : Buffer.concat(this.#chunks);
    let offset = 0;
    try {
      let reply = decode(buffer);
      for (; typeof reply !== 'number'; reply = decode(buffer, offset)) {
        this.#replies.push(reply);
        offset = reply.end;
      }
      this.#neededBytes = reply - offset;
    } catch (error) {
      this.socket.destroy(error as Error);
    }
    this.#chunks = offset < buffer.length ? [buffer.subarray(offset)] : [];
    this.#bufferedBytes = buffer.length - offset;
    this.#deliver();
  }

  #deliver(): void {
    while (this.#readers.length > 0) {
      const reader = this.#readers[0];
      if (this.#replies.length >= reader.count) reader.resolve(this.#replies.splice(0, reader.count));
      else if (this.#failure) reader.reject(this.#failure);
      else return;
      this.#readers.shift();
    }
  }
}
