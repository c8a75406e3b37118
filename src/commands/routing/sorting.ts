/*
 * `SORT` in a proxy. Only the backend can expand a `BY` or `GET` pattern into keys, so the pattern's hash tag must
 * guarantee that those keys are on the same backend as the sorted key.
 */
import { ReplyError, type Request } from '../../base/index.js';
import { Key } from '../../storage/index.js';
import { mayReadAnyKeyIn } from '../access/permission.js';
import type { Call } from '../call.js';
import type { Route } from './route.js';

interface Positions {
  /** The source, and the target if there is one. */
  readonly keys: number[];
  /** The patterns that contain a `*`. Others, such as `#` and `nosort`, name no key. */
  readonly patterns: number[];
  /** The first option that Redis would deny to a user who may not read every key. */
  lookUp: 'BY' | 'GET' | null;
}

function positionsIn(request: Request): Positions {
  const positions: Positions = { keys: [1], patterns: [], lookUp: null };
  for (let index = 2; index < request.count - 1; index++) {
    if (request.is(index, 'store')) positions.keys[1] = ++index;
    else if (request.is(index, 'by') || request.is(index, 'get')) {
      const isGet = request.is(index, 'get');
      const hasStar = request.text(++index).includes('*');
      if (hasStar) positions.patterns.push(index);
      if (hasStar || isGet) positions.lookUp ??= isGet ? 'GET' : 'BY';
    }
  }
  return positions;
}

/** The position of the key after `STORE`, if there is one. */
export function sortTargetIn(request: Request): number | undefined {
  return positionsIn(request).keys.at(1);
}

/** As in Redis, only a user who may read every key may use `GET`, or `BY` with a `*`. */
export function checkMayLookUp({ session: { user }, command, request, keyspace }: Call): void {
  const lookUp = user.isRestricted ? positionsIn(request).lookUp : null;
  if (lookUp !== null && !mayReadAnyKeyIn(user, { command, request }, keyspace.tables))
    throw new ReplyError(`ERR ${lookUp} option of SORT denied due to insufficient ACL permissions.`);
}

export const SORTS: Route<Call> = {
  // The proxy cannot tell when the keys behind a pattern were last written.
  replicas: 'fallback',
  findKeys(request) {
    const { keys, patterns } = positionsIn(request);
    // The patterns count as keys, so that the proxy checks that they map to the same backend as the real keys.
    return [...keys, ...patterns];
  },
  translate(call, words, { topology }) {
    const { request } = call;
    checkMayLookUp(call);
    for (const index of positionsIn(request).patterns) {
      // The text before the `*` must decide the backend, whatever follows it.
      if (!topology.placesAlike(Key.named(request.text(index).split('*', 1)[0])))
        throw new ReplyError("CROSSSLOT a pattern needs its key's hash tag, before the '*'");
      if (topology.isChanging) throw new ReplyError("TRYAGAIN a pattern's keys may be waiting to be moved");
    }
    return { words: () => words };
  },
};
