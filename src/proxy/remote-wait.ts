/*
 * A command such as `BLPOP` would hold up every client of a shared link, so it waits on a dedicated one.
 *
 * Like any write, it holds the pool's gate until it is answered, so that no key moves under it. But the answer may never
 * come. So whoever closes the gate interrupts the wait, and the command is sent again afterwards.
 *
 * Closing the link would not be a safe interruption, because the backend may just have sent an element. Instead the
 * proxy sends `CLIENT UNBLOCK` on another link, and reads the one reply that follows: either the data, or an error that
 * proves that nothing was taken. A backend without `CLIENT UNBLOCK` is asked to wait for only a short slice of time at
 * once, and an interruption waits for the end of the slice.
 */
import { causeOf, type Protocol, type Reply, type Span } from '../base/index.js';
import type { Backend } from './backend/backend.js';
import type { Link } from './backend/link.js';
import type { Words } from './backend/words.js';
import type { Gate } from './gate.js';
import type { Topology } from './topology.js';

const SLICE_MS = 1000;
/** `CLIENT UNBLOCK` may overtake the command that it is meant for. It is then repeated after this long. */
const UNBLOCK_RETRY_MS = 5;

/** Ends an exchange that was interrupted before its command was sent. */
class Interrupted extends Error {}

export interface BlockingOperation {
  /** At least one key, all of one shard. The bytes must stay valid until the operation ends. */
  readonly keys: readonly Span[];
  readonly protocol: Protocol;
  /** Awaited first, while no key can change its owner. */
  readonly prepare: (() => Promise<void>) | null;
  /** How much longer the client will wait. It may be `Infinity`. */
  leftMs(): number;
  /** The command, with this as its timeout. */
  words(timeoutMs: number): Words;
}

/** One stay of a blocking command on a backend. */
export class RemoteWait {
  private dedicated: { backend: Backend; link: Link } | null = null;
  private isSliced = false;
  private isInterrupted = false;

  constructor(private readonly operation: BlockingOperation) {}

  /** Resolves with the backend's reply, or with null if the wait was cut short and took nothing. */
  async run(topology: Topology): Promise<Reply | null> {
    const { keys, protocol, prepare } = this.operation;
    try {
      if (prepare !== null) await prepare();
      const [reply] = await topology.exchange({
        keys,
        protocol,
        // Even a read must first move its keys to their owner, because only there will new data arrive.
        isWrite: true,
        commands: ({ backend }) => [this.operation.words(this.timeoutOn(backend))],
        link: (backend) => this.linkTo(backend),
      });
      const isUnblocked = this.isInterrupted && reply.isError && reply.text().startsWith('UNBLOCKED');
      return isUnblocked || (this.isSliced && reply.isNil) ? null : reply;
    } catch (error) {
      if (error instanceof Interrupted) return null;
      throw error;
    } finally {
      this.release();
    }
  }

  /** Makes `run` end soon, without losing data. */
  interrupt(): void {
    if (this.isInterrupted) return;
    this.isInterrupted = true;
    if (this.dedicated?.backend.canUnblock) void this.unblock(this.dedicated.backend, this.dedicated.link);
  }

  /** For a client that has left. The backend is told to kill the connection before it gets any other request. */
  drop(): void {
    this.isInterrupted = true;
    this.dedicated?.link.close('its client has left');
  }

  /** Whether the command waits on a backend that no longer owns its keys. */
  isMisplaced(topology: Topology): boolean {
    return (
      this.dedicated !== null && this.dedicated.backend !== topology.settledOwnerOf(this.operation.keys[0])
    );
  }

  private timeoutOn(backend: Backend): number {
    const leftMs = this.operation.leftMs();
    if (backend.canUnblock || leftMs <= SLICE_MS) return leftMs;
    this.isSliced = true;
    return SLICE_MS;
  }

  private linkTo(backend: Backend): Link {
    if (this.isInterrupted) throw new Interrupted();
    // A redirection has led to another backend.
    this.release();
    const link = backend.acquireBlockingLink(this.operation.protocol);
    link.expectSilence(Math.max(this.timeoutOn(backend), 0));
    this.dedicated = { backend, link };
    return link;
  }

  private async unblock(backend: Backend, link: Link): Promise<void> {
    link.expectSilence(0);
    try {
      while (link.unanswered > 0 && !(await backend.unblock(link)))
        await backend.context.clock.sleep(UNBLOCK_RETRY_MS);
    } catch (error) {
      link.close(`a blocked command could not be interrupted: ${causeOf(error)}`);
    }
  }

  private release(): void {
    if (this.dedicated === null) return;
    const { backend, link } = this.dedicated;
    this.dedicated = null;
    // A late `CLIENT UNBLOCK` must not hit the link's next user.
    if (this.isInterrupted) link.close();
    else backend.releaseBlockingLink(link, this.operation.protocol);
  }
}

/** The blocking commands that wait on a pool's backends. */
export class RemoteWaits {
  private readonly waits = new Set<RemoteWait>();

  constructor(
    private readonly gate: Gate,
    private readonly topology: Topology,
  ) {
    gate.closing.always(() => {
      for (const wait of this.waits) wait.interrupt();
    });
    // A cluster changes its owners without the gate. A node that has failed cannot redirect its waiters itself.
    topology.changed.always(() => {
      for (const wait of this.waits) if (wait.isMisplaced(topology)) wait.interrupt();
    });
  }

  /** Like `RemoteWait.run`. The gate must be open. */
  async run(wait: RemoteWait): Promise<Reply | null> {
    this.waits.add(wait);
    try {
      return await this.gate.shared(() => wait.run(this.topology));
    } finally {
      this.waits.delete(wait);
    }
  }
}
