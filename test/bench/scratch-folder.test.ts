import { readdirSync } from 'node:fs';
import t from 'tap';
import { startChild } from '../support/child.js';
import { temporaryFolder } from '../support/servers.js';
import { until } from '../support/until.js';

const RUN = `
  import { mkdirSync } from 'node:fs';
  import { tmpdir } from 'node:os';
  import { useScratchFolder } from './bench/scratch-folder.ts';
  useScratchFolder();
  mkdirSync(tmpdir() + '/data');
  console.log('ready');
  setInterval(() => {}, 1000);
`;

t.test('the files of a run are removed even if the run is killed', async (t) => {
  const folder = temporaryFolder();
  const runs = () => readdirSync(folder).filter((name) => name.startsWith('warmfront-bench-'));
  const command = [process.execPath, '--import', 'tsx', '--input-type=module', '--eval', RUN];
  const run = await startChild(command, { TMPDIR: folder });
  await until(() => run.output().includes('ready') || !run.running(), 60_000);
  t.same(readdirSync(`${folder}/${runs()[0]}`), ['data']);
  await run.signal('SIGKILL');
  await t.resolves(until(() => runs().length === 0, 60_000));
});
