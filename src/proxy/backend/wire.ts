import type { Socket } from 'node:net';
import {
  type Address,
  causeOf,
  EMPTY_REGION,
  INCOMPLETE,
  InputBuffer,
  isSocketPath,
  isTlsError,
  type Platform,
  ProtocolError,
  recycle,
  Region,
  Reply,
  ReplyScanner,
  type ReplyWriter,
  tlsCauseOf,
  type TlsClient,
} from '../../base/index.js';

export const CLOSED_BY_BACKEND = 'it closed the connection';

const MAX_REPLY_BYTES = 2 * 2 ** 30;
const KEEPALIVE_MS = 30_000;

/** Every wire in the process reads into this one buffer. Each read is consumed or copied before the next begins. */
const shared = Region.allocate(64 * 1024);

export interface WireListener {
  /** The reply's bytes are valid only until this method returns. */
  received(reply: Reply): void;
  /** The socket failed or closed, or the backend sent something that is not a valid reply. */
  ended(reason: string): void;
}

/** A socket to a backend, which splits the incoming bytes into whole replies. */
export class Wire {
  /** Counts the reads from the socket, including those that bring only part of a reply. */
  reads = 0;
  /** The time of the last read. */
  readAt = 0;
  private readonly socket: Socket;
  private readonly tls: TlsClient | null;
  /** The start of a reply whose end has not arrived. */
  private readonly input = new InputBuffer();
  private readonly scanner = new ReplyScanner();
  private readonly reply = new Reply();

  constructor(
    { host, port }: Address,
    private readonly listener: WireListener,
    tls: TlsClient | null,
    private readonly platform: Pick<Platform, 'clock' | 'network'>,
  ) {
    const { network } = platform;
    const callback = (length: number): boolean => {
      this.receive(length);
      return true;
    };
    const onread = { buffer: shared.bytes, callback };
    if (isSocketPath(host)) {
      // Redis never speaks TLS on its Unix socket.
      this.tls = null;
      this.socket = network.connect({ path: Buffer.from(host, 'latin1').toString(), onread });
    } else {
      this.tls = tls;
      const target = { host, port, onread };
      this.socket = (tls?.connect(target, network) ?? network.connect(target))
        .setNoDelay()
        .setKeepAlive(true, KEEPALIVE_MS);
    }
    this.socket.on('error', (error: NodeJS.ErrnoException) => {
      const isOfTls = this.tls !== null && isTlsError(error);
      listener.ended(isOfTls ? `TLS: ${tlsCauseOf(error)}` : (error.code ?? causeOf(error)));
    });
    this.socket.on('end', () => {
      listener.ended(CLOSED_BY_BACKEND);
    });
  }

  /** Sends what the writer holds, and empties it. */
  write(writer: ReplyWriter): void {
    const { region, length } = writer;
    const bytes = region.bytes.subarray(0, length);
    // A write over TLS never completes synchronously, so its buffer is recycled in the write's callback instead.
    if (this.tls === null) this.socket.write(bytes);
    else this.socket.write(bytes, recycle.bind(null, region));
    // The buffer may be reused now only if the socket has passed all its bytes to the kernel.
    const canReuseBuffer = this.tls === null && this.socket.writableLength === 0;
    writer.clear(canReuseBuffer);
  }

  close(): void {
    this.socket.destroy();
  }

  /** Handles `length` new bytes in `shared`. Whole replies are parsed in place, and only a partial one is copied. */
  private receive(length: number): void {
    const { input, scanner } = this;
    this.reads++;
    this.readAt = this.platform.clock.monotonicMs();
    try {
      if (input.length === 0) {
        const stop = this.deliver(shared, 0, length);
        if (stop < length) input.append(shared, stop, length, scanner.expectedBytes);
      } else {
        input.append(shared, 0, length, scanner.expectedBytes);
        input.consumeTo(this.deliver(input.region, input.start, input.end));
      }
      if (Math.max(input.length, scanner.expectedBytes) > MAX_REPLY_BYTES)
        throw new ProtocolError('a reply is larger than 2 GB');
    } catch (error) {
      this.listener.ended(causeOf(error));
    }
    this.reply.point(EMPTY_REGION, 0, 0);
  }

  /** Passes on each whole reply in the range. Returns where the first incomplete reply starts. */
  private deliver(region: Region, start: number, end: number): number {
    let at = start;
    while (at < end && !this.socket.destroyed) {
      const next = this.scanner.scan(region, at, end);
      if (next === INCOMPLETE) break;
      this.listener.received(this.reply.point(region, at, next));
      at = next;
    }
    return at;
  }
}
