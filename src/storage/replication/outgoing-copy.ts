import { Image } from '../backup/image.js';
import type { Engine } from '../engine.js';
import { ALL_HASHES, isInternal, Key, type RecordId } from '../key.js';
import { Flag } from '../memory/records.js';
import { RAW } from '../record-header.js';

const RECORDS_PER_STEP = 2048;

/** The image from which a replica gets its full copy. The journal must be replicated already. */
export async function takeImageForReplica(engine: Engine, release: string): Promise<Image> {
  await journalUnwrittenRecomputables(engine);
  // A replica finds its place in the journal by the position at the start of a segment.
  await engine.tiers.journal.rotate();
  return Image.take(engine.tiers, release);
}

/**
 * A value with a `COST` may be in memory alone: a checkpoint may skip it, and the journal has it only if it was written
 * while there were replicas. An image has nothing of memory, so such values are put in the journal first.
 */
async function journalUnwrittenRecomputables(engine: Engine): Promise<void> {
  const { keyspace, tiers } = engine;
  const { index, records } = tiers.memory;
  for (let from = 0; from < ALL_HASHES.to;) {
    await engine.room();
    const to = index.advance(from, ALL_HASHES.to, RECORDS_PER_STEP);
    const journalStep = (): void => {
      const key = new Key();
      index.forEach(from, to, (hash, _tag, value) => {
        const record = value as RecordId;
        if (!isInternal(hash) && records.has(record, Flag.Dirty) && records.costMs(record) !== RAW)
          keyspace.journalForCopy(records.locatedKey(record, key));
        return true;
      });
    };
    await engine.withClaim(() => undefined, journalStep);
    from = to;
    await tiers.clock.nextTurn();
  }
}
