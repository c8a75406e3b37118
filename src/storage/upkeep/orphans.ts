import { partKeysOf } from '../collections/whole.js';
import type { Engine } from '../engine.js';
import { type Key, ORPHAN_KEYS } from '../key.js';
import { Kind } from '../record-header.js';

const ORPHANS_PER_RUN = 256;
const PARTS_PER_STEP = 512;

/**
 * Removes the parts (the records that hold the members) of large collections that were deleted, overwritten, trimmed or
 * expired. Such a command only stores an "orphan", a record that lists the parts, and so takes constant time. The
 * orphan is removed last, so the work resumes after a crash.
 */
export async function removeOrphans(engine: Engine, stopping: AbortSignal): Promise<void> {
  const { keyspace, tiers } = engine;
  const remove = (key: Key): boolean => keyspace.remove(key);

  // Orphans have their own range of key hashes. `narrow` shortens that range to about `ORPHANS_PER_RUN` keys.
  for (const orphan of await engine.list(keyspace.narrow(ORPHAN_KEYS, ORPHANS_PER_RUN), {})) {
    let listed: Iterable<Key> = [];
    await engine.visit([orphan], 'values', (key) => {
      const kind = keyspace.peek(key);
      if (kind !== Kind.Absent) listed = partKeysOf(kind, keyspace.value(key).copy());
    });

    let parts: Key[] = [];
    for (const part of listed) {
      if (parts.push(keyspace.locate(part, true)) < PARTS_PER_STEP) continue;
      await engine.visit(parts, 'headers', remove);
      parts = [];
      await tiers.clock.nextTurn();
      if (stopping.aborted) return;
    }
    await engine.visit([...parts, orphan], 'headers', remove);
    if (stopping.aborted) return;
  }
}
