/* Takes one look at some keys on both servers. A key that is being written may look different although it is not. */
import { isWrongType, MB, printable, ReplyError, type Span } from '../../base/index.js';
import { readPages } from '../../proxy/index.js';
import { contrast, contrastExpiry } from './difference.js';
import type { KeyFacts, Side, Sides } from './side.js';
import { VALUE_COMPARERS } from './values.js';

/** Keys are read together until their values add up to this size. */
const MAX_BATCH_BYTES = 4 * MB;
const MAX_TYPE_BYTES = 64;

/**
 * - `equal`: the key is the same on both servers, or is on neither.
 * - `cached`: a Warmfront holds it only as a cache, so the servers need not agree on it.
 * - `differs`: `detail` says how.
 * - `unsupported`: it has a type whose values cannot be read.
 */
export type Look =
  | { readonly outcome: 'equal' | 'cached' }
  | { readonly outcome: 'differs' | 'unsupported'; readonly detail: string };

export const EQUAL: Look = { outcome: 'equal' };

/** Returns a `Look` for each key, in the same order. */
export async function lookAt(sides: Sides, keys: readonly Span[]): Promise<Look[]> {
  const facts = await Promise.all(
    keys.map((key) => Promise.all([sides.source.factsOf(key), sides.target.factsOf(key)])),
  );
  const looks: Look[] = [];
  while (looks.length < keys.length) {
    const batch: Promise<Look>[] = [];
    for (let index = looks.length, bytes = 0; index < keys.length && bytes < MAX_BATCH_BYTES; index++) {
      bytes += Math.max(...facts[index].map(sizeOf));
      batch.push(lookAtKey(sides, keys[index], ...facts[index]));
    }
    looks.push(...(await Promise.all(batch)));
  }
  return looks;
}

/** A key of unknown size could be of any size. */
function sizeOf({ type, bytes }: KeyFacts): number {
  return type !== 'none' && bytes === 0 ? MAX_BATCH_BYTES : bytes;
}

async function lookAtKey(sides: Sides, key: Span, source: KeyFacts, target: KeyFacts): Promise<Look> {
  try {
    return await compareKey(sides, key, source, target);
  } catch (error) {
    if (isReplaced(error)) return differs('it changed while it was read');
    throw error;
  }
}

async function compareKey(sides: Sides, key: Span, source: KeyFacts, target: KeyFacts): Promise<Look> {
  if (source.type === 'none' || target.type === 'none') {
    if (await holdsData(sides.source, key, source)) return differs('it is missing on the target');
    if (await holdsData(sides.target, key, target)) return differs('it is only on the target');
    return source.isCached || target.isCached ? { outcome: 'cached' } : EQUAL;
  }
  const [type, otherType] = [source, target].map((facts) => printable(facts.type, MAX_TYPE_BYTES));
  const outward =
    contrast('its type', type, otherType) ??
    contrastExpiry('its expiry time', source.expiresAt, target.expiresAt);
  if (outward !== null) return differs(outward);

  const compareValues = VALUE_COMPARERS.get(type);
  if (compareValues === undefined)
    return { outcome: 'unsupported', detail: `values of the type ${type} cannot be compared` };
  const difference = await compareValues(sides, key);
  return difference === null ? EQUAL : differs(difference);
}

/** Whether the key has something that the other server must have too. */
async function holdsData(side: Side, key: Span, { type, isCached }: KeyFacts): Promise<boolean> {
  if (type === 'none' || isCached) return false;
  if (type !== 'hash' || !side.expiresFields) return true;
  // Redis lists a hash whose fields have all expired until it removes them, which it never does during a pause.
  return (await readPages(side.link, key, type).next()).done !== true;
}

function differs(detail: string): Look {
  return { outcome: 'differs', detail };
}

/** Whether the error says that the key, or a stream's group, has gone or has changed its type since the first command. */
function isReplaced(error: unknown): boolean {
  return (
    error instanceof ReplyError &&
    (isWrongType(error.message) || /^(?:ERR no such key|NOGROUP)/.test(error.message))
  );
}
