import { SYSTEM } from '../../src/base/platform/platform.js';
import { DataFolder } from '../../src/storage/data-folder.js';
import { Batch } from '../../src/storage/disk/batch.js';
import { Inventory } from '../../src/storage/disk/inventory.js';
import { decodeCatalogEntry, decodeSeparateValue } from '../../src/storage/disk/layout.js';
import { stretchesOf } from '../../src/storage/disk/walk.js';
import { ALL_HASHES } from '../../src/storage/key.js';

/** Every record in the RocksDB of a folder that no server has open. */
export async function recordsIn(dir: string) {
  const { rocks } = await DataFolder.open(dir, undefined, SYSTEM);
  const records = [];
  for await (const { catalog, separateValues } of stretchesOf(rocks, ALL_HASHES)) {
    records.push(...catalog.map(decodeCatalogEntry).filter(({ value }) => value !== null));
    records.push(...separateValues.map(decodeSeparateValue));
  }
  await rocks.close();
  return records;
}

/** Changes a folder's RocksDB in one batch. Records that go through `inventory` keep the saved inventory right. */
export async function operateOn(
  dir: string,
  operation: (batch: Batch, inventory: Inventory, seed) => unknown,
) {
  const { rocks, seed } = await DataFolder.open(dir, undefined, SYSTEM);
  const [batch, inventory] = [new Batch(), new Inventory(seed)];
  await inventory.load(rocks);
  await operation(batch, inventory, seed);
  inventory.seal(batch);
  await rocks.write(batch.operations);
  await rocks.close();
}
