import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { until } from './until.js';

/** A loopback port, or a server, whose port may change when it restarts. */
type Target = number | { readonly port: number };

interface Delivery {
  readonly from: Socket;
  deliver(): void;
}

export function startRelay(target: Target): Promise<Relay> {
  return Relay.start(target);
}

/** A stretch of network that can fail. It buffers without limit, so it does not pass on backpressure. */
export class Relay {
  /** Sees a client's bytes before they pass, so a stall that it begins catches them. */
  onRequest: (chunk: Buffer) => void = () => undefined;
  readonly #listener = createServer({ allowHalfOpen: true, noDelay: true });
  readonly #sockets = new Set<Socket>();
  /** For each socket, the one of its pair that leads to the target. */
  readonly #targetSides = new WeakMap<Socket, Socket>();
  /** The deliveries that wait, in order, during a stall. */
  #held: Delivery[] | null = null;
  /** The same for single senders, after `strand`. */
  readonly #stranded = new Map<Socket, Delivery[]>();
  #textToStrand: string | null = null;
  #stallTrigger: { readonly texts: string[]; readonly resolve: () => void } | null = null;
  #port = 0;

  static async start(target: Target): Promise<Relay> {
    const relay = new Relay(target);
    await once(relay.#listener.listen(0, '127.0.0.1'), 'listening');
    relay.#port = (relay.#listener.address() as AddressInfo).port;
    return relay;
  }

  private constructor(target: Target) {
    this.#listener.on('connection', (client) => {
      const port = typeof target === 'number' ? target : target.port;
      const server = connect({ host: '127.0.0.1', port, allowHalfOpen: true, noDelay: true });
      this.#targetSides.set(client, server).set(server, server);
      client.on('data', (chunk: Buffer) => {
        this.onRequest(chunk);
        if (this.#stallTrigger?.texts.some((text) => chunk.includes(text))) {
          this.stall();
          this.#stallTrigger.resolve();
          this.#stallTrigger = null;
        }
        if (this.#textToStrand === null || !chunk.includes(this.#textToStrand)) return;
        this.#textToStrand = null;
        this.#stranded.set(client, []);
        client.destroy();
      });
      this.#forward(client, server);
      this.#forward(server, client);
    });
  }

  get port(): number {
    return this.#port;
  }

  get address(): string {
    return `127.0.0.1:${this.#port}`;
  }

  /** Whether a stall has caught anything yet. */
  get isHolding(): boolean {
    return (this.#held?.length ?? 0) > 0;
  }

  /** Closes the current connections, and loses what is held for them. New ones are still accepted. */
  cut(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  /** Holds bytes and closes in both directions, on new connections too. */
  stall(): void {
    this.#held ??= [];
  }

  /**
   * Begins a stall with the next request that contains one of the texts, and resolves then. An earlier stall could
   * catch one of a proxy's periodic checks first, and the test would go on before its own request was held.
   */
  stallAt(...texts: string[]): Promise<void> {
    return new Promise((resolve) => (this.#stallTrigger = { texts, resolve }));
  }

  /** Ends a stall, except for what it caught: the senders are disconnected, and their bytes wait for `resume`. */
  strand(): void {
    for (const delivery of this.#held ?? []) {
      this.#stranded.set(delivery.from, [...(this.#stranded.get(delivery.from) ?? []), delivery]);
      delivery.from.destroy();
    }
    this.#held = null;
  }

  /**
   * Strands the next request that contains this text, and leaves other connections alone. A stall would also catch a
   * proxy's periodic checks, and a check that fails marks its backend as down.
   */
  strandNext(text: string): void {
    this.#textToStrand = text;
  }

  /** Delivers what was held, even where its sender has gone: a request may arrive after its client gave up. */
  resume(): void {
    const held = [...this.#stranded.values(), this.#held ?? []].flat();
    this.#held = null;
    this.#stranded.clear();
    for (const delivery of held) delivery.deliver();
  }

  /** Resumes, and waits until the target has closed each stranded connection. It can then run no more of their bytes. */
  async deliverStranded(): Promise<void> {
    const sockets = [...this.#stranded.keys()].flatMap((sender) => this.#targetSides.get(sender) ?? []);
    this.resume();
    await until(() => sockets.every((socket) => socket.readableEnded || socket.destroyed));
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#listener.close(resolve));
    this.cut();
    await closed;
  }

  #forward(from: Socket, to: Socket): void {
    const pass = (deliver: () => void): void => {
      const queue = this.#stranded.get(from) ?? this.#held;
      if (queue) queue.push({ from, deliver: () => pass(deliver) });
      else if (to.writable) deliver();
    };
    this.#sockets.add(from);
    from.on('data', (chunk) => pass(() => to.write(chunk)));
    from.on('end', () => pass(() => to.end()));
    // The close that follows an error tells the other side.
    from.on('error', () => undefined);
    from.on('close', () => {
      this.#sockets.delete(from);
      pass(() => to.end());
    });
  }
}
