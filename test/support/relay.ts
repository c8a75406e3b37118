import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

/** Starts a relay in front of a loopback port. */
export function startRelay(targetPort: number): Promise<Relay> {
  return Relay.start(targetPort);
}

/** A stretch of network that can fail. It buffers without limit, so it does not pass on backpressure. */
export class Relay {
  readonly #listener = createServer({ allowHalfOpen: true, noDelay: true });
  readonly #sockets = new Set<Socket>();
  /** The deliveries that wait, in order, during a stall. */
  #held: (() => void)[] | null = null;
  #port = 0;

  static async start(targetPort: number): Promise<Relay> {
    const relay = new Relay(targetPort);
    await once(relay.#listener.listen(0, '127.0.0.1'), 'listening');
    relay.#port = (relay.#listener.address() as AddressInfo).port;
    return relay;
  }

  private constructor(targetPort: number) {
    this.#listener.on('connection', (client) => {
      const server = connect({ host: '127.0.0.1', port: targetPort, allowHalfOpen: true, noDelay: true });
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

  /** Closes the current connections, and loses what is held for them. New ones are still accepted. */
  cut(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  /** Holds bytes and closes in both directions, on new connections too. */
  stall(): void {
    this.#held ??= [];
  }

  /** Delivers what was held, even where its sender has gone: a request may arrive after its client gave up. */
  resume(): void {
    const held = this.#held ?? [];
    this.#held = null;
    for (const deliver of held) deliver();
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#listener.close(resolve));
    this.cut();
    await closed;
  }

  #forward(from: Socket, to: Socket): void {
    const pass = (deliver: () => void): void => {
      if (this.#held) this.#held.push(() => pass(deliver));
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
