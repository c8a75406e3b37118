/*
 * TCP in memory. Bytes arrive in order, after a delay and in pieces of any size, and a reader that has paused holds up
 * its writer. A cut route delays bytes until it is mended, as retransmission does. Nothing here opens a real socket.
 */
import { EventEmitter } from 'node:events';
import { Duplex } from 'node:stream';
import type { Random } from '../../support/random.js';
import { type SimulatedProcess, systemError } from './process.js';
import type { Scheduler } from './scheduler.js';

/** How much the two kernels buffer for one direction of a connection. */
const WINDOW_BYTES = 128 * 1024;
const MAX_READ_BYTES = 64 * 1024;
const RETRANSMIT_MS = 200;

/** What lies between two hosts, in one direction. */
export class Route {
  latencyMs = 0.2;
  bytesPerMs = 100_000;
  isCut = false;
}

export class SimulatedNetwork {
  /** The hosts that have no power. Unlike a host whose process has died, they do not even refuse a connection. */
  readonly silentHosts = new Set<string>();
  readonly sockets = new Set<SimulatedSocket>();
  readonly #listeners = new Map<string, Listener>();
  readonly #routes = new Map<string, Route>();
  #lastPort = 40_000;

  constructor(
    readonly scheduler: Scheduler,
    readonly random: Random,
  ) {}

  route(from: string, to: string) {
    const name = `${from} ${to}`;
    if (!this.#routes.has(name)) this.#routes.set(name, new Route());
    return this.#routes.get(name) as Route;
  }

  /** Calls `arrive` when a packet that is sent now has got through. */
  send(from: string, to: string, bytes: number, arrive: () => void) {
    const route = this.route(from, to);
    const attempt = () => {
      if (route.isCut || this.silentHosts.has(to)) this.scheduler.after(RETRANSMIT_MS, attempt);
      else arrive();
    };
    this.scheduler.after(route.latencyMs * (0.5 + this.random.float()) + bytes / route.bytesPerMs, attempt);
  }

  /** Resets the connections from one host to another, as a firewall might. */
  reset(from: string, to: string) {
    for (const socket of this.sockets) {
      if (socket.localAddress !== from || socket.remoteAddress !== to) continue;
      socket.fail('ECONNRESET');
      socket.peer?.fail('ECONNRESET');
    }
  }

  /** The part of `Network` that a server uses, for one process. */
  forProcess(process: SimulatedProcess, host: string) {
    return {
      createServer: (_options: object, accept: (socket: SimulatedSocket) => void) =>
        new Listener(this.#listeners, process, host, accept),
      connect: (options: ConnectOptions) => this.#connect(process, host, options),
    };
  }

  #connect(process: SimulatedProcess, from: string, { host, port, onread }: ConnectOptions) {
    const socket = new SimulatedSocket(this, process, [from, ++this.#lastPort], [host, port], false, onread);
    this.send(from, host, 0, () => {
      const listener = this.#listeners.get(`${host}:${port}`);
      if (socket.isGone) return;
      if (!listener?.process.isAlive) return this.send(host, from, 0, () => socket.fail('ECONNREFUSED'));
      const accepted = new SimulatedSocket(
        this,
        listener.process,
        [host, port],
        [from, socket.localPort],
        true,
      );
      // Until the program accepts the connection, only the kernel knows of it.
      const ignore = () => undefined;
      accepted.on('error', ignore).establish(socket);
      listener.process.schedule(0, () => {
        if (!accepted.isGone) listener.accept(accepted.off('error', ignore).pause());
      });
      this.send(host, from, 0, () => {
        socket.establish(accepted);
        process.schedule(0, () => socket.destroyed || socket.emit('connect'));
      });
    });
    return socket;
  }
}

interface ConnectOptions {
  readonly host: string;
  readonly port: number;
  readonly onread?: { buffer: Buffer; callback(length: number, buffer: Buffer): boolean };
}

class Listener extends EventEmitter {
  #address = '';

  constructor(
    private readonly listeners: Map<string, Listener>,
    readonly process: SimulatedProcess,
    private readonly host: string,
    readonly accept: (socket: SimulatedSocket) => void,
  ) {
    super();
  }

  listen({ port }: { port: number }) {
    this.listeners.set((this.#address = `${this.host}:${port}`), this);
    this.process.schedule(0, () => this.emit('listening'));
    return this;
  }

  close() {
    this.listeners.delete(this.#address);
  }
}

/** In a socket's buffers, the end of the stream. */
const FIN = null;

export class SimulatedSocket extends Duplex {
  readonly localAddress: string;
  readonly localPort: number;
  readonly remoteAddress: string;
  readonly remotePort: number;
  /** Null until the connection is established. */
  peer: SimulatedSocket | null = null;
  /** Whether the program has closed the socket, or has died. What it wrote before may still be on its way. */
  isGone = false;
  #outgoing: (Buffer | typeof FIN)[] = [];
  #incoming: (Buffer | typeof FIN)[] = [];
  /** The bytes that this side has written, and that the other program has not read. */
  #unreadBytes = 0;
  /** A write that waits for room. Its bytes are copied only then, as by Node, so reusing them too soon shows. */
  #blockedWrite: (() => void) | null = null;
  #isSending = false;
  #isReadScheduled = false;
  #wantsData = false;

  constructor(
    private readonly network: SimulatedNetwork,
    private readonly process: SimulatedProcess,
    local: [string, number],
    remote: [string, number],
    allowHalfOpen: boolean,
    private readonly onread?: ConnectOptions['onread'],
  ) {
    super({ allowHalfOpen });
    [this.localAddress, this.localPort] = local;
    [this.remoteAddress, this.remotePort] = remote;
    network.sockets.add(this);
    process.exitHandlers.add(this.#release);
    if (onread !== undefined) this.resume();
  }

  get connecting() {
    return this.peer === null;
  }

  setNoDelay() {
    return this;
  }

  setKeepAlive() {
    return this;
  }

  unref() {
    return this;
  }

  establish(peer: SimulatedSocket) {
    this.peer = peer;
    this.#send();
  }

  /** Ends the connection with an error, and drops the bytes that are on their way. */
  fail(code: string) {
    this.#outgoing = [];
    this.#incoming = [];
    this.isGone = true;
    this.process.schedule(0, () => this.destroy(systemError(code, 'the connection failed')));
  }

  override _writev(chunks: { chunk: Buffer }[], done: () => void) {
    const write = () => {
      const bytes = Buffer.concat(chunks.map(({ chunk }) => chunk));
      this.network.scheduler.noteBytes(bytes);
      this.#unreadBytes += bytes.length;
      if (bytes.length > 0 && !this.isGone) this.#outgoing.push(bytes);
      this.#send();
      done();
    };
    if (this.#unreadBytes < WINDOW_BYTES) write();
    else this.#blockedWrite = write;
  }

  override _final(done: () => void) {
    if (!this.isGone) this.#outgoing.push(FIN);
    this.#send();
    done();
  }

  override _read() {
    this.#wantsData = true;
    this.#scheduleRead();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void) {
    this.#release();
    this.process.schedule(0, () => done(error));
  }

  /** What the kernel does when the socket is closed. */
  readonly #release = () => {
    const { network } = this;
    network.sockets.delete(this);
    this.process.exitHandlers.delete(this.#release);
    if (network.silentHosts.has(this.localAddress)) this.#outgoing = [];
    else if (this.#incoming.some((piece) => piece !== FIN)) this.#sendReset();
    else if (!this.isGone && !this.writableFinished) this.#outgoing.push(FIN);
    this.isGone = true;
    this.#send();
  };

  #sendReset() {
    this.#outgoing = [];
    this.network.send(this.localAddress, this.remoteAddress, 0, () => this.peer?.fail('ECONNRESET'));
  }

  #send() {
    const { peer, network } = this;
    if (this.#isSending || peer === null || this.#outgoing.length === 0) return;
    this.#isSending = true;
    const pieces = this.#takePacket();
    const bytes = pieces.reduce((sum, piece) => sum + (piece?.length ?? 0), 0);
    network.send(this.localAddress, this.remoteAddress, bytes, () => {
      this.#isSending = false;
      if (peer.isGone) {
        this.#outgoing = [];
        if (bytes > 0) peer.#sendReset();
        return;
      }
      peer.#incoming.push(...pieces);
      peer.#scheduleRead();
      this.#send();
    });
  }

  #takePacket() {
    const { random } = this.network;
    const pieces: (Buffer | typeof FIN)[] = [];
    let room = random.chance(0.1) ? Math.ceil(MAX_READ_BYTES ** random.float()) : MAX_READ_BYTES;
    while (room > 0 && this.#outgoing.length > 0) {
      const piece = this.#outgoing.shift() as Buffer | typeof FIN;
      if (piece !== FIN && piece.length > room) this.#outgoing.unshift(piece.subarray(room));
      pieces.push(piece && piece.subarray(0, room));
      room -= piece?.length ?? 0;
    }
    return pieces;
  }

  #scheduleRead() {
    if (this.#isReadScheduled || !this.#wantsData || this.#incoming.length === 0) return;
    this.#isReadScheduled = true;
    this.process.schedule(0, () => {
      this.#isReadScheduled = false;
      if (this.connecting) this.process.schedule(1, () => this.#scheduleRead());
      else if (!this.destroyed && this.#incoming.length > 0) this.#readNow();
    });
  }

  #readNow() {
    const incoming = this.#incoming;
    if (incoming[0] === FIN) return void this.push(incoming.shift());
    const pieces = incoming.splice(
      0,
      incoming.includes(FIN) ? incoming.indexOf(FIN) : incoming.length,
    ) as Buffer[];
    const bytes = pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
    (this.peer as SimulatedSocket).#makeRoom(bytes.length);
    if (this.onread === undefined) {
      this.#wantsData = false;
      this.push(bytes);
    } else {
      const { buffer, callback } = this.onread;
      for (let at = 0; at < bytes.length && !this.destroyed; at += buffer.length)
        callback(bytes.copy(buffer, 0, at), buffer);
    }
    this.#scheduleRead();
  }

  #makeRoom(bytes: number) {
    const write = this.#blockedWrite;
    this.#unreadBytes -= bytes;
    if (write === null || this.#unreadBytes >= WINDOW_BYTES) return;
    this.#blockedWrite = null;
    this.process.schedule(0, write);
  }
}
