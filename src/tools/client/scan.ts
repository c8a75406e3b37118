import type { Reply, Span } from '../../base/index.js';
import type { Words } from '../../proxy/index.js';

/** Yields the pages of a command like `SCAN`, which takes a cursor, and returns the next cursor and a page. */
export async function* scanPages(pageAt: (cursor: string) => Promise<Reply>): AsyncGenerator<Reply[], void> {
  let cursor = '0';
  do {
    const [next, page] = (await pageAt(cursor)).items();
    cursor = next.text();
    yield page.items();
  } while (cursor !== '0');
}

/** Yields the pages of one full `SCAN`. A key may appear twice. `call` must throw if the server refuses. */
export async function* scanKeys(
  call: (words: Words) => Promise<Reply>,
  glob: string,
  keysPerPage: number,
): AsyncGenerator<Span[], void> {
  for await (const page of scanPages((cursor) => call(['SCAN', cursor, 'MATCH', glob, 'COUNT', keysPerPage])))
    yield page.map((key) => key.content());
}
