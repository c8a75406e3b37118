/* `SORT` through the pool. Its patterns name keys that only the backend works out, so their tag must place them. */
import { ReplyError } from '../../resp/reply-error.js';
import type { Request } from '../../resp/request.js';
import { Key } from '../../store/key.js';
import type { Route } from './route.js';

interface Positions {
  /** The source, and the target if there is one. */
  readonly keys: number[];
  /** Those with a `*`. Others, such as `#` and `nosort`, name no key. */
  readonly patterns: number[];
}

/** `skipped` arguments come before the command. */
function positionsIn(request: Request, skipped = 0): Positions {
  const positions: Positions = { keys: [skipped + 1], patterns: [] };
  for (let index = skipped + 2; index < request.count - 1; index++) {
    if (request.is(index, 'store')) positions.keys[1] = ++index;
    else if (request.is(index, 'by') || request.is(index, 'get')) {
      if (request.text(++index).includes('*')) positions.patterns.push(index);
    }
  }
  return positions;
}

export function sortTargetIn(request: Request, skipped: number): number | undefined {
  return positionsIn(request, skipped).keys.at(1);
}

export const SORTS: Route = {
  findKeys(request) {
    const { keys, patterns } = positionsIn(request);
    return [...keys, ...patterns];
  },
  translate({ request }, words, { topology }) {
    for (const index of positionsIn(request).patterns) {
      if (!topology.placesAlike(Key.named(request.text(index).split('*', 1)[0])))
        throw new ReplyError("CROSSSLOT a pattern needs its key's hash tag, before the '*'");
      if (topology.isChanging) throw new ReplyError("TRYAGAIN a pattern's keys may be waiting to be moved");
    }
    return { words: () => words };
  },
};
