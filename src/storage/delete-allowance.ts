import type { Engine } from './engine.js';

const MIN_ALLOWANCE_BYTES = 16 * 1024 * 1024;
const SHARE_OF_MAXMEMORY = 1 / 8;

/**
 * While RocksDB fails and the journal works, deletes and other writes that add no data can still be made durable.
 * Their effects pile up in memory and in the journal until RocksDB recovers, so only a limited amount is allowed.
 */
export class DeleteAllowance {
  /** The value of `backlogBytes` (see `allowsMore`) when the first such write of this outage arrived. */
  private baselineBytes: number | null = null;

  constructor(private readonly engine: Engine) {
    engine.health.changed.always(() => {
      if (engine.health.refusal === null) this.baselineBytes = null;
    });
  }

  /** Whether another such write may run. Call only while the disk is failing. */
  allowsMore(): boolean {
    const { health, writeBack, tiers } = this.engine;
    if (health.isFailing('journal') || health.isFailing('journal sync')) return false;
    // What has piled up: memory beyond `maxmemory`, the records queued for RocksDB, and the journal.
    const backlogBytes =
      Math.max(tiers.memory.usedBytes - tiers.settings.maxmemory, 0) +
      writeBack.backlogBytes +
      tiers.journal.bytes;
    this.baselineBytes ??= backlogBytes;
    const allowanceBytes = Math.max(tiers.settings.maxmemory * SHARE_OF_MAXMEMORY, MIN_ALLOWANCE_BYTES);
    return backlogBytes - this.baselineBytes < allowanceBytes;
  }
}
