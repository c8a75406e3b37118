import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { runTool, serve } from './fixture.js';

const SCRIPT = fileURLToPath(new URL('redis_py.py', import.meta.url));
/** Debian's packages are for its own Python, which need not be the first on PATH. */
const PYTHON =
  spawnSync('/usr/bin/python3', ['-c', 'import hiredis']).status === 0 ? '/usr/bin/python3' : 'python3';

const password = 'secret';
const { port, path } = await serve(t, { requirepass: password });

for (const parser of ['python', 'hiredis']) {
  await t.test(`redis-py, with the ${parser} parser`, async (t) => {
    t.match(await runTool(PYTHON, [SCRIPT, port, path, password, parser]), /^Ran [1-9]\d* tests .*^OK$/ms);
  });
}
