import type { Request } from '../../base/index.js';
import type { Anchor } from './route.js';

/**
 * `XREAD` takes `$` to mean the last id at the moment when the command arrives. A proxy may have to send a blocked
 * `XREAD` again, and would then miss the entries that were added in between. So it first replaces each `$` with the id
 * of the stream's last entry.
 */
export function anchorLastIds(request: Request, keyIndexes: readonly number[]): Anchor[] {
  return keyIndexes
    .map((keyAt) => ({ keyAt, idAt: keyAt + keyIndexes.length }))
    .filter(({ idAt }) => request.is(idAt, '$'))
    .map(({ keyAt, idAt }) => ({
      index: idAt,
      question: ['XREVRANGE', request.argument(keyAt), '+', '-', 'COUNT', 1],
      wordOf: (reply) => reply.items().at(0)?.items()[0].text() ?? '0-0',
    }));
}
