import { ReplyError } from '../../base/index.js';
import type { Backend, Topology } from '../../proxy/index.js';

interface Writes {
  /** The backend's `incarnation` at the oldest write that `WAIT` has not confirmed. */
  incarnation: number;
  /** How many replicas are known to have all these writes. */
  replicas: number;
  /** Whether the last `WAIT` found as many replicas as it asked for. One that timed out confirms nothing. */
  isConfirmed: boolean;
}

/** The backends that one client has written to, which are those that its `WAIT` must ask. */
export class WrittenBackends {
  private readonly writes = new Map<Backend, Writes>();

  /** How many replicas are known to have each of the client's writes. Infinity if it has made none. */
  get confirmedReplicas(): number {
    return Math.min(...[...this.writes.values()].map(({ replicas }) => replicas));
  }

  add(backend: Backend): void {
    const writes = this.writes.get(backend);
    if (writes === undefined) {
      this.writes.set(backend, { incarnation: backend.incarnation, replicas: 0, isConfirmed: false });
    } else if (writes.replicas > 0) {
      if (writes.isConfirmed) writes.incarnation = backend.incarnation;
      writes.replicas = 0;
      writes.isConfirmed = false;
    }
  }

  /** Call when a `WAIT` for `wanted` replicas has found that `replicas` of the backend's have the client's writes. */
  confirm(backend: Backend, replicas: number, wanted: number): void {
    const writes = this.writes.get(backend);
    if (writes === undefined) return;
    writes.replicas = replicas;
    writes.isConfirmed = replicas > 0 && replicas >= wanted;
  }

  /**
   * The backends to ask for this many replicas. One that has confirmed enough since the last write is left out, so that
   * its outage does not fail a wait for other writes. With nothing to confirm, the whole pool is asked.
   */
  toAsk(topology: Topology, replicas: number): readonly Backend[] {
    const unconfirmed = [...this.writes].filter(([, writes]) => writes.replicas < replicas);
    // A cluster may have redirected a write to any node.
    const asksAll = unconfirmed.length === 0 || topology.redirects;
    return asksAll ? topology.backends : unconfirmed.map(([backend]) => backend);
  }

  /**
   * A backend's present server knows nothing of writes that an earlier server took and lost. So if an earlier server has
   * not confirmed its writes on `wanted` replicas, this throws, and forgets them. A direct client would have learned the
   * same from its broken connection.
   */
  checkSameServers({ backends }: Topology, wanted: number): void {
    let replaced: Backend | null = null;
    for (const [backend, { incarnation, replicas, isConfirmed }] of this.writes) {
      if (incarnation === backend.incarnation && backends.includes(backend)) continue;
      this.writes.delete(backend);
      if (!isConfirmed || replicas < wanted) replaced = backend;
    }
    if (replaced === null) return;
    throw new ReplyError(
      `UNCERTAIN backend ${replaced.name} has restarted or been replaced since this client wrote to it`,
    );
  }
}
