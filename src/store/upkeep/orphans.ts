import { setImmediate as nextTurn } from 'node:timers/promises';
import { Span } from '../../bytes/span.js';
import type { Engine } from '../engine.js';
import { namePart, newPartKey, partCount, partStart } from '../hashes/head.js';
import { type Key, ORPHAN_KEYS } from '../key.js';
import { Kind } from '../record-header.js';

const ORPHANS_PER_RUN = 256;
const PARTS_PER_STEP = 512;

/**
 * Removes the parts of large hashes that were deleted, overwritten or expired, so that those commands take
 * constant time. An orphan is a stored record and goes last, so the work resumes after a crash.
 */
export async function removeOrphans(engine: Engine, stopping: AbortSignal): Promise<void> {
  const { keyspace } = engine;
  const remove = (key: Key): boolean => keyspace.remove(key);

  for (const orphan of await engine.list(keyspace.narrow(ORPHAN_KEYS, ORPHANS_PER_RUN), {})) {
    const head = await readHead(engine, orphan);
    if (head === null) continue;
    for (let first = 0; first < partCount(head); first += PARTS_PER_STEP) {
      if (stopping.aborted) return;
      const parts = Array.from({ length: Math.min(PARTS_PER_STEP, partCount(head) - first) }, (_, index) =>
        keyspace.locate(namePart(newPartKey(), head, partStart(head, first + index)), true),
      );
      await engine.visit(parts, 'headers', remove);
      await nextTurn();
    }
    await engine.visit([orphan], 'headers', remove);
  }
}

async function readHead(engine: Engine, orphan: Key): Promise<Span | null> {
  const { keyspace } = engine;
  let head: Span | null = null;
  await engine.visit([orphan], 'values', (key) => {
    if (keyspace.peek(key) !== Kind.Absent) head = Span.of(Buffer.from(keyspace.value(key).subarray()));
  });
  return head;
}
