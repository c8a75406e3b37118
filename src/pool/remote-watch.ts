import type { Span } from '../bytes/span.js';
import type { Protocol } from '../resp/reply-writer.js';
import type { Backend } from './backend/backend.js';
import type { Link } from './backend/link.js';
import type { Topology } from './topology.js';

/** The watch can no longer tell whether its keys changed, which counts as a change. */
export class WatchLost extends Error {}

/** A client's `WATCH`, held on a link of its own to the keys' backend. */
export class RemoteWatch {
  isLost = false;
  private held: { backend: Backend; link: Link } | null = null;
  private isWatching = false;
  private isSpent = false;
  /** After a change of the ring, a watched key may be written on another backend. */
  private readonly placement: string;

  /** `key` is one of the watched keys, in bytes that last. */
  constructor(
    readonly key: Span,
    private readonly protocol: Protocol,
    private readonly topology: Topology,
  ) {
    this.placement = topology.placement;
  }

  /** The link for a `WATCH`. */
  linkTo(backend: Backend): Link {
    if (this.isSpent) throw new WatchLost();
    if (this.held?.backend === backend && this.held.link.failure === null) return this.held.link;
    this.isLost ||= this.isWatching;
    this.release();
    this.held = { backend, link: backend.lend(this.protocol) };
    return this.held.link;
  }

  /** Call once a `WATCH` has been answered. */
  began(): void {
    this.isWatching = true;
  }

  /** The link for the `EXEC`. A second attempt would find the keys no longer watched. */
  spend(backend: Backend, protocol: Protocol): Link {
    const { held } = this;
    const isIntact =
      !this.isLost &&
      !this.isSpent &&
      protocol === this.protocol &&
      this.topology.placement === this.placement;
    this.isSpent = true;
    if (!isIntact || held?.backend !== backend || held.link.failure !== null) throw new WatchLost();
    return held.link;
  }

  end(): void {
    this.isSpent = true;
    this.release();
  }

  private release(): void {
    this.held?.backend.takeBack(this.held.link, this.protocol);
    this.held = null;
  }
}
