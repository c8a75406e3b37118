import { isIndexPart } from '../collections/parts.js';
import { partKeysOf, partKeysUnder } from '../collections/whole.js';
import type { Engine } from '../engine.js';
import { type Key, ORPHAN_KEYS } from '../key.js';
import { Kind } from '../record-header.js';

const ORPHANS_PER_RUN = 256;
const PARTS_PER_STEP = 512;

/**
 * Removes the parts (the records that hold the members) of large collections that were deleted, overwritten, trimmed or
 * expired. Such a command only stores an "orphan", a record that lists the parts, and so takes constant time. The
 * orphan is removed last, and a stream's index part after the parts that it lists, so the work resumes after a crash.
 */
export async function removeOrphans(engine: Engine, stopping: AbortSignal): Promise<void> {
  const { keyspace, tiers } = engine;
  let due: Key[] = [];
  const removeDue = async (): Promise<void> => {
    await engine.visit(due, 'headers', (key) => keyspace.forSource(() => keyspace.remove(key)));
    due = [];
  };

  /** Removes the parts that a record lists, and then the record. Returns false if it stopped before the end. */
  const removeListing = async (record: Key): Promise<boolean> => {
    let listed: Iterable<Key> = [];
    await engine.visit([record], 'values', (key) => {
      const kind = keyspace.peek(key);
      if (kind === Kind.Absent) return;
      const value = keyspace.value(key).copy();
      listed = isIndexPart(key) ? partKeysUnder(key, value) : partKeysOf(kind, value);
    });
    for (const part of listed) {
      keyspace.locate(part, true);
      if (!isIndexPart(part)) due.push(part);
      else if (!(await removeListing(part))) return false;
      if (due.length < PARTS_PER_STEP) continue;
      await removeDue();
      await tiers.clock.nextTurn();
      if (stopping.aborted) return false;
    }
    due.push(record);
    return true;
  };

  // Orphans have their own range of key hashes. `narrow` shortens that range to about `ORPHANS_PER_RUN` keys.
  for (const orphan of await engine.list(keyspace.narrow(ORPHAN_KEYS, ORPHANS_PER_RUN), {})) {
    if (!(await removeListing(orphan))) return;
    await removeDue();
    tiers.statistics.lazilyFreed++;
    if (stopping.aborted) return;
  }
}
