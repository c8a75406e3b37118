// Does what most tests do first, so that the code caches hold the functions for it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startWarmfront, temporaryFolder } from '../support/servers.js';

await t.test('a server with tables', async (t) => {
  const tables = join(temporaryFolder(), 'tables.ts');
  writeFileSync(
    tables,
    `import { join } from 'node:path';
    const suffix: string = 'copy';
    export default { text: {}, copy: { from: ['text'], compute: async ([text]) => join(text, suffix) } };`,
  );
  const server = await startWarmfront({ tables });
  const client = await server.connect();
  t.strictSame(
    await client.pipeline([
      ['SET', 'text:1', 'a'],
      ['GET', 'copy:1'],
    ]),
    ['OK', 'a/copy'],
  );
  t.has(await client.info(), { computes: 1 });
  t.equal(await server.stop(), 0);
});
