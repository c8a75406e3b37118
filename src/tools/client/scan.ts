import type { Span } from '../../base/bytes/span.js';
import type { Words } from '../../proxy/backend/words.js';
import type { Reply } from '../../base/resp/reply.js';

/** Yields the pages of one full `SCAN`. A key may appear twice. `call` must throw if the server refuses. */
export async function* scanKeys(
  call: (words: Words) => Promise<Reply>,
  glob: string,
  keysPerPage: number,
): AsyncGenerator<Span[], void> {
  let cursor = '0';
  do {
    const [next, page] = (await call(['SCAN', cursor, 'MATCH', glob, 'COUNT', keysPerPage])).items();
    cursor = next.text();
    yield page.items().map((key) => key.content());
  } while (cursor !== '0');
}
