import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { temporaryFolder } from '../support/servers.js';
import { runTool, serve } from './fixture.js';

const SOURCE = fileURLToPath(new URL('hiredis.c', import.meta.url));

await t.test('hiredis', async (t) => {
  const program = join(temporaryFolder(), 'hiredis');
  await runTool('cc', [SOURCE, '-o', program, '-lhiredis']);
  const { port, path } = await serve(t, { requirepass: 'secret' });
  t.strictSame((await runTool(program, [port, path, 'secret'])).trimEnd().split('\n'), [
    '-NOAUTH',
    '+OK',
    '2',
    '[0x000d0aff 0x nil]',
    '+OK',
    '+QUEUED',
    '+QUEUED',
    '[9223372036854775807 -WRONGTYPE]',
    '600 of 600 intact',
    '+OK',
    '602',
  ]);
});
