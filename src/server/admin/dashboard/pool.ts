import { type Backend, SLOT_COUNT, type Topology } from '../../../proxy/index.js';
import { growth } from './history.js';
import { nameOf } from './name.js';
import type { PoolReport } from './report.js';

/**
 * The dashboard draws the ring (the circle of key hashes) from the owners at this many evenly spaced points. A
 * backend's share is counted more finely, at `SLOT_COUNT` points.
 */
const DRAWN_POINTS = 512;
/** The weight of the latest second in the moving averages of a backend's load and latency. */
const WEIGHT = 0.3;

/** An exponential moving average of how fast a total grows. */
class Rate {
  perSecond = 0;

  constructor(private total: number) {}

  follow(total: number, seconds: number): void {
    this.perSecond += (growth(this.total, total) / seconds - this.perSecond) * WEIGHT;
    this.total = total;
  }
}

/** One backend's requests, its timed round trips, and the milliseconds that those took, each per second. */
type Rates = Readonly<Record<'requests' | 'trips' | 'tripsMs', Rate>>;

/** Tracks each backend's load and latency. */
export class BackendMonitor {
  private readonly rates = new WeakMap<Backend, Rates>();

  constructor(private readonly topology: Topology) {
    for (const backend of topology.backends) this.ratesOf(backend);
  }

  tick(seconds: number): void {
    for (const backend of this.topology.backends) {
      const { requests, trips, tripsMs } = this.ratesOf(backend);
      requests.follow(backend.requests, seconds);
      trips.follow(backend.roundTrips.count, seconds);
      tripsMs.follow(backend.roundTrips.sumMs, seconds);
    }
  }

  report(): PoolReport {
    const { name: kind, isChanging, backends } = this.topology;
    const owners = this.ownersAt(SLOT_COUNT);
    const owned = backends.map(() => 0);
    for (const owner of owners) if (owner >= 0) owned[owner]++;
    return {
      kind,
      isChanging,
      owners: this.ownersAt(DRAWN_POINTS),
      backends: backends.map((backend, index) => {
        const { requests, trips, tripsMs } = this.ratesOf(backend);
        return {
          address: backend.name,
          program: backend.dialect.name,
          problem: backend.breaker.reason && nameOf(backend.breaker.reason),
          share: owned[index] / SLOT_COUNT,
          requestsPerSecond: backend.isUp ? requests.perSecond : 0,
          latencyMs: backend.isUp && trips.perSecond > 0 ? tripsMs.perSecond / trips.perSecond : null,
        };
      }),
    };
  }

  private ownersAt(points: number): number[] {
    const { topology } = this;
    const places = new Map<Backend | null, number>(
      topology.backends.map((backend, index) => [backend, index]),
    );
    return Array.from({ length: points }, (_, point) => places.get(topology.ownerAt(point / points)) ?? -1);
  }

  private ratesOf(backend: Backend): Rates {
    const rates = this.rates.get(backend) ?? {
      requests: new Rate(backend.requests),
      trips: new Rate(backend.roundTrips.count),
      tripsMs: new Rate(backend.roundTrips.sumMs),
    };
    this.rates.set(backend, rates);
    return rates;
  }
}
