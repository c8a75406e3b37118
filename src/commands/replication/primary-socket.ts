import type { Socket } from 'node:net';
import {
  type Address,
  causeOf,
  fromByteText,
  isTlsError,
  type Platform,
  ReplyWriter,
  type Timer,
  type TlsClient,
  tlsCauseOf,
} from '../../base/index.js';
import { writeWords } from '../../proxy/index.js';
import { ByteQueue } from '../../storage/index.js';
import { notOfProtocol } from './protocol.js';

const MAX_LINE_BYTES = 8192;
const LINE_FEED = 0x0a;
const TIMEOUT_CHECK_MS = 250;

/** A replica's socket to its primary. Nothing is read until it is asked for, so a busy replica slows only the sending. */
export class PrimarySocket {
  readonly input: ByteQueue;
  /** When bytes last arrived, by the monotonic clock. */
  heardAt: number;
  private readonly socket: Socket;
  /** Since when a read has been waiting, or Infinity. Time that the replica spends on its own work is not silence. */
  private waitingSince = Infinity;
  private readonly timer: Timer;

  constructor(
    { host, port }: Address,
    private readonly tls: TlsClient | null,
    timeoutMs: () => number,
    private readonly platform: Pick<Platform, 'clock' | 'network'>,
  ) {
    const { clock, network } = platform;
    this.socket = (tls?.connect({ host, port }, network) ?? network.connect({ host, port })).setNoDelay();
    // The next read reports the error.
    this.socket.on('error', () => undefined);
    this.input = new ByteQueue(this.chunks(), () => new Error('the primary closed the connection'));
    this.heardAt = clock.monotonicMs();
    this.timer = clock.every(TIMEOUT_CHECK_MS, () => {
      if (clock.monotonicMs() - this.waitingSince > timeoutMs())
        this.socket.destroy(new Error('the primary has been silent for longer than repl-timeout'));
    });
  }

  /** Sends a command. Its words have one character for each byte. */
  send(...words: (string | number)[]): void {
    const output = new ReplyWriter();
    writeWords(output, words);
    this.socket.write(Buffer.from(output.region.bytes.subarray(0, output.length)));
    output.clear(true);
  }

  /** The next line, with its RESP type character. */
  async line(): Promise<string> {
    const line = await this.input.takeLine(MAX_LINE_BYTES);
    if (line === null) throw notOfProtocol();
    return line;
  }

  /** Like `line`, but skips the bare line feeds that Redis sends while it prepares a snapshot. */
  async lineAfterKeepAlives(): Promise<string> {
    while ((await this.input.peek())[0] === LINE_FEED) await this.input.take(1);
    return this.line();
  }

  /** The body of a bulk string, whose first line has given this length. */
  async bulk(length: number, maxBytes: number): Promise<Buffer> {
    if (length > maxBytes) throw notOfProtocol();
    return (await this.input.take(length + '\r\n'.length)).subarray(0, length);
  }

  /** Sends a command whose reply is one line, and returns that line. */
  ask(...words: (string | number)[]): Promise<string> {
    this.send(...words);
    return this.line();
  }

  close(): void {
    this.timer.cancel();
    this.socket.destroy(new Error('the link was closed on this side'));
  }

  private async *chunks(): AsyncGenerator<Buffer> {
    const { clock } = this.platform;
    try {
      this.waitingSince = clock.monotonicMs();
      for await (const chunk of this.socket) {
        this.heardAt = clock.monotonicMs();
        this.waitingSince = Infinity;
        yield chunk as Buffer;
        this.waitingSince = clock.monotonicMs();
      }
    } catch (error) {
      const failure = error as NodeJS.ErrnoException;
      // The errors with which this class closes the socket have no code.
      const isOfTls = this.tls !== null && failure.code !== undefined && isTlsError(failure);
      throw new Error(isOfTls ? `TLS: ${tlsCauseOf(failure)}` : causeOf(error), { cause: error });
    }
  }
}

/** The rest of a line that starts with this RESP type character. Throws for any other line. */
export function checked(line: string, type = '+'): string {
  if (line.startsWith(type)) return line.slice(1);
  const advice = /^-(NOAUTH|WRONGPASS) /.test(line) ? ' Check masteruser and masterauth on this server.' : '';
  throw new Error(`the primary says: ${fromByteText(line.replace(/^-/, ''))}${advice}`);
}
