import type { Span } from '../../base/index.js';
import { CLIENT_KEYS, type Key, type RecordHeader, Trait } from '../../storage/index.js';
import type { Context } from '../context.js';

const KEYS_PER_LISTING = 4096;
const KEYS_PER_STEP = 256;

/**
 * Yields, in small batches, the keys of database 0, in either tier, that have an embedding and pass `isWanted`. The
 * values of other keys are not read.
 */
export async function* embeddedKeys(
  { engine, clock }: Context<'engine' | 'clock'>,
  isWanted: (key: Span) => boolean,
): AsyncGenerator<Key[]> {
  const filter = {
    key: isWanted,
    header: ({ traits }: RecordHeader): boolean => (traits & Trait.Embedded) !== 0,
  };
  let cursor = 0;
  do {
    const range = engine.keyspace.narrow(engine.keyspace.rangeOf(0, cursor), KEYS_PER_LISTING);
    const keys = await engine.list(range, filter);
    do {
      yield keys.splice(0, KEYS_PER_STEP);
      await clock.nextTurn();
    } while (keys.length > 0);
    cursor = range.to % CLIENT_KEYS.to;
  } while (cursor !== 0);
}
