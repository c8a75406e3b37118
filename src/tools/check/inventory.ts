/*
 * A server does not read every record at its start. It trusts the saved "inventory", which lists the keys in RocksDB and
 * counts them by prefix. This file checks the inventory against the records.
 */
import type { HashSeed } from '../../base/index.js';
import { type CatalogEntry, Inventory, NOT_ON_DISK, type Rocks, summaryOf } from '../../storage/index.js';
import type { Findings } from './findings.js';

export class InventoryCheck {
  private readonly saved: Inventory;
  /** False if there is no whole inventory, as in format 1. That is no fault, because a start then builds one. */
  private isLoaded = false;
  private listedRecords = 0;

  constructor(
    seed: HashSeed,
    private readonly findings: Findings,
  ) {
    this.saved = new Inventory(seed);
  }

  async load(rocks: Rocks): Promise<void> {
    this.isLoaded = await this.saved.load(rocks);
  }

  verify({ key, header, valueBytes, value }: CatalogEntry): void {
    if (!this.isLoaded) return;
    const summary = this.saved.directory.find(key);
    if (summary !== NOT_ON_DISK) this.listedRecords++;
    if (summary !== summaryOf(header, valueBytes, value === null))
      this.findings.faultOf(key, 'the saved list of the records lacks it, or describes it wrongly');
  }

  /** Call once every record has been verified. */
  verifyTotals(): void {
    if (!this.isLoaded) return;
    const { directory, prefixCounts } = this.saved;
    const missing = directory.hashes.size - this.listedRecords;
    if (missing > 0) this.findings.fault(`RocksDB lacks ${missing} of the records that its saved list names`);
    const counted = prefixCounts.entries().reduce((sum, [, keys]) => sum + keys, 0);
    if (counted !== directory.clientKeys)
      this.findings.fault(
        `RocksDB's tables count ${counted} keys, and its saved list has ${directory.clientKeys}`,
      );
  }
}
