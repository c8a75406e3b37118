import type { Protocol, Span } from '../base/index.js';
import type { Backend } from './backend/backend.js';
import type { Link } from './backend/link.js';
import type { Topology } from './topology.js';

/** The watch can no longer tell whether its keys changed, so it is treated as if they had. */
export class WatchLost extends Error {}

/** A client's `WATCH`, held on a dedicated link to the backend that owns the keys. */
export class RemoteWatch {
  /** Whether the link was replaced after a `WATCH`, so that a change may have gone unseen. */
  isLost = false;
  private dedicated: { backend: Backend; link: Link } | null = null;
  private isWatching = false;
  private isOver = false;
  /** `Topology.placement` when the watch began. After a change of the ring, a watched key may be written elsewhere. */
  private readonly placement: string;

  /** `key` is one of the watched keys. Its bytes must outlive the request. */
  constructor(
    readonly key: Span,
    private readonly protocol: Protocol,
    private readonly topology: Topology,
  ) {
    this.placement = topology.placement;
  }

  /** The link for a `WATCH`. */
  linkTo(backend: Backend): Link {
    if (this.isOver) throw new WatchLost();
    if (this.dedicated?.backend === backend && this.dedicated.link.failure === null)
      return this.dedicated.link;
    this.isLost ||= this.isWatching;
    this.release();
    this.dedicated = { backend, link: backend.acquireLink(this.protocol) };
    return this.dedicated.link;
  }

  /** Call once a `WATCH` has been answered. */
  began(): void {
    this.isWatching = true;
  }

  /** The link for the `EXEC`. It can be taken only once, because `EXEC` ends the watch on the backend. */
  linkForExec(backend: Backend, protocol: Protocol): Link {
    const { dedicated } = this;
    const isIntact =
      !this.isLost &&
      !this.isOver &&
      protocol === this.protocol &&
      this.topology.placement === this.placement;
    this.isOver = true;
    if (!isIntact || dedicated?.backend !== backend || dedicated.link.failure !== null) throw new WatchLost();
    return dedicated.link;
  }

  /** Gives the link back. Call after `EXEC`, `UNWATCH` or a disconnection. */
  end(): void {
    this.isOver = true;
    this.release();
  }

  private release(): void {
    this.dedicated?.backend.releaseLink(this.dedicated.link, this.protocol);
    this.dedicated = null;
  }
}
