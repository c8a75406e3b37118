/* Builds the inventory (see disk/inventory.ts) from the catalog, for a start that finds no saved one that it can use. */
import type { Logger } from 'pino';
import type { Engine } from './engine.js';
import { ALL_HASHES, CLIENT_KEYS, isInternal } from './key.js';

const PROGRESS_INTERVAL_MS = 2000;

/** Fills the inventory in memory, and logs the progress. Changes nothing on disk. */
export async function listRecords({ tiers: { disk, tables, clock } }: Engine, log: Logger): Promise<void> {
  const { inventory } = disk;
  inventory.reset(tables.declaredPrefixes());
  let loggedAt = clock.monotonicMs();
  for await (const entries of disk.catalog(ALL_HASHES)) {
    for (const entry of entries) inventory.add(entry);
    const last = entries.at(-1)?.key;
    if (last === undefined || clock.monotonicMs() - loggedAt < PROGRESS_INTERVAL_MS) continue;
    loggedAt = clock.monotonicMs();
    // Each namespace is in hash order, so a hash tells how far its reading has got. Internal keys follow clients' keys.
    const { namespace, hash } = last;
    const percent = Math.floor(100 * (isInternal(hash) ? 1 : hash / CLIENT_KEYS.to));
    const progress = { records: inventory.directory.hashes.size, namespace, percentOfKeys: percent };
    log.info(progress, 'Listing the records on disk');
  }
}

/** Saves the inventory. If the disk is failing, returns early, and the save goes on once the disk takes writes. */
export async function saveInventory({ writeBack, health }: Engine): Promise<void> {
  writeBack.resaveInventory();
  await health
    .unlessFailing(() => writeBack.drain())
    .catch((error: unknown) => {
      if (health.refusal === null) throw error;
    });
}
