import type { ModelTiers } from './model-tiers.js';

/** How often the server does its background work. */
const TICK_MS = 100;

/** Does the server's work at the end of each command, and runs its periodic background work on the virtual clock. */
export class Ticker {
  private tickedAt = -Infinity;

  constructor(
    private readonly tiers: ModelTiers,
    private readonly onTick: () => void,
  ) {}

  endCommand(): void {
    const { tiers } = this;
    tiers.meter.request();
    tiers.evictToFit();
    // A trace's times may run backward.
    if (Math.abs(tiers.meter.now - this.tickedAt) < TICK_MS) return;
    this.tickedAt = tiers.meter.now;
    tiers.cache.evictor.migrate(Infinity);
    this.onTick();
  }
}
