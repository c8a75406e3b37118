/* The connections of `MIGRATE`. As in Redis, one stays open for a while, since tools send many commands in a row. */
import {
  type Address,
  isSocketPath,
  type Platform,
  type Reply,
  ReplyError,
  type Timer,
} from '../../base/index.js';
import { BackendError, Link, type Words } from '../../proxy/index.js';

const MAX_IDLE_LINKS = 64;
const IDLE_MS = 10_000;
const MAX_PORT = 65_535;
const MAX_HOST_BYTES = 255;
/** A silence is noticed this many times more finely than the timeout. */
const TICKS_PER_TIMEOUT = 8;
const MAX_TICK_MS = 1000;

/** Where a connection leads, and how it is set up. */
export interface MigrationTarget extends Address {
  /** An `AUTH` command, or nothing if there is no password. */
  readonly signIn: readonly Words[];
  readonly database: string;
  readonly timeoutMs: number;
}

export function targetError(refusal: string): ReplyError {
  return new ReplyError(`ERR Target instance replied with error: ${refusal}`);
}

export class MigrationLinks {
  /** By target, oldest first. */
  private readonly idle = new Map<string, { link: Link; timer: Timer }>();
  private readonly busy = new Set<Link>();

  constructor(private readonly platform: Pick<Platform, 'clock' | 'network'>) {}

  get idleCount(): number {
    return this.idle.size;
  }

  /** Runs `use` with a connection of its own. Rejects with Redis's errors if the target fails or is silent too long. */
  async withLink(target: MigrationTarget, use: (link: Link) => Promise<void>): Promise<void> {
    const { host, port, signIn, database, timeoutMs } = target;
    const name = JSON.stringify([host, port, signIn, database]);
    const link = this.takeIdle(name) ?? this.open(target, name);
    const tickMs = Math.min(timeoutMs / TICKS_PER_TIMEOUT, MAX_TICK_MS);
    const ticker = this.platform.clock.every(tickMs, () => {
      link.tick(tickMs, timeoutMs);
    });
    this.busy.add(link);
    try {
      if (!link.isReady) await shakeHands(link, [...signIn, ['SELECT', database]]);
      // As in Redis, a password is checked each time, since the target may have revoked it.
      else if (signIn.length > 0) checkSetup(await link.exchange(signIn));
      await use(link);
      this.keep(name, link);
    } catch (error) {
      link.close();
      if (!(error instanceof BackendError)) throw error;
      throw link.isReady
        ? new ReplyError('IOERR error or timeout reading to target instance')
        : connectError();
    } finally {
      ticker.cancel();
      this.busy.delete(link);
    }
  }

  close(): void {
    for (const { link } of this.idle.values()) link.close();
    for (const link of this.busy) link.close();
  }

  private open(target: Address, name: string): Link {
    const { host, port } = target;
    // A `Link` takes a path for a Unix socket. As in Redis, a client can name only a TCP port.
    const isHost =
      host !== '' && host.length <= MAX_HOST_BYTES && !isSocketPath(host) && !host.includes('\0');
    if (!isHost || !(port > 0 && port <= MAX_PORT)) throw connectError();
    const onEnd = (): void => {
      if (this.idle.get(name)?.link === link) this.takeIdle(name);
    };
    const link: Link = new Link(target, onEnd, null, this.platform);
    return link;
  }

  private takeIdle(name: string): Link | undefined {
    const kept = this.idle.get(name);
    this.idle.delete(name);
    kept?.timer.cancel();
    return kept?.link;
  }

  private keep(name: string, link: Link): void {
    if (link.failure !== null) return;
    this.takeIdle(name)?.close();
    if (this.idle.size === MAX_IDLE_LINKS) this.takeIdle([...this.idle.keys()][0])?.close();
    const timer = this.platform.clock.after(IDLE_MS, () => {
      link.close();
    });
    this.idle.set(name, { link, timer: timer.unref() });
  }
}

/** No key is sent until the setup has succeeded. After a refused `SELECT`, it would land in the wrong database. */
async function shakeHands(link: Link, setup: readonly Words[]): Promise<void> {
  checkSetup(await link.exchangeInHandshake(setup));
  link.ready();
}

function checkSetup(replies: readonly Reply[]): void {
  const refusal = replies.find(({ isError }) => isError);
  if (refusal !== undefined) throw targetError(refusal.text());
}

function connectError(): ReplyError {
  return new ReplyError('IOERR error or timeout connecting to the client');
}
