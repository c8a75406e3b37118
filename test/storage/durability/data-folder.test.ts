import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startWarmfront, temporaryFolder } from '../../support/servers.js';
import { crashAndRestart, refusalOf, run, start } from './harness/fixture.js';
import { fingerprint } from './harness/folder.js';

await t.test('a second server on the folder is refused, and the first goes on', async (t) => {
  const server = await start(t);
  const client = await server.connect();
  await run(client, [['INCR', 'count']]);
  const before = fingerprint(join(server.dir, 'journal'));
  const refusal = await refusalOf(startWarmfront({}, { dir: server.dir }));
  t.equal(refusal?.exitCode, 1);
  t.match(refusal?.output, `${server.dir} is in use by another server`);
  t.strictSame(fingerprint(join(server.dir, 'journal')), before);
  await run(client, [['INCR', 'count'], ['SAVE']]);
  t.equal(await (await crashAndRestart(server)).call('GET', 'count'), '2', 'a kill frees the folder');
});

await t.test('a folder that cannot be read as it is', async (t) => {
  const server = await start(t);
  await run(await server.connect(), [['SET', 'key', 'value']]);
  await server.stop();
  const path = join(server.dir, 'warmfront.json');
  const original = readFileSync(path, 'utf8');
  const refusal = async () => (await refusalOf(server.restart()))?.output ?? 'It started';

  const contents: [string, RegExp][] = [
    [
      JSON.stringify({ ...JSON.parse(original), format: 999 }),
      /has format 999, and this release reads formats 1 and 2/,
    ],
    [original.slice(0, 10), /Cannot read .*warmfront\.json/],
  ];
  for (const [content, message] of contents) {
    writeFileSync(path, content);
    const before = fingerprint(server.dir);
    t.match(await refusal(), message);
    t.strictSame(fingerprint(server.dir), before, 'the folder is untouched');
  }

  rmSync(path);
  t.match(await refusal(), /holds data but no warmfront\.json/);
  writeFileSync(path, original);
  t.equal(await (await crashAndRestart(server)).call('GET', 'key'), 'value', 'mended, it has its data');

  await server.stop();
  rmSync(join(server.dir, 'rocksdb'), { recursive: true });
  t.match(await refusal(), /rocksdb/i, 'without the RocksDB that its checkpoints went to, it is refused');
});

await t.test('a dir that is a file', async (t) => {
  const dir = join(temporaryFolder(), 'file');
  writeFileSync(dir, 'content');
  const refusal = await refusalOf(startWarmfront({}, { dir }));
  t.equal(refusal?.exitCode, 1);
  t.match(refusal?.output, `Cannot open the data folder ${dir}`);
  t.equal(readFileSync(dir, 'utf8'), 'content');
});

await t.test('a dir that cannot be written', async (t) => {
  const dir = temporaryFolder();
  chmodSync(dir, 0o555);
  // Root ignores permissions, unless it gives up the capability to.
  const launcher = process.getuid?.() === 0 ? ['setpriv', '--bounding-set=-dac_override'] : [];
  const refusal = await refusalOf(startWarmfront({}, { dir, launcher }));
  t.equal(refusal?.exitCode, 1);
  t.match(refusal?.output, dir);
  t.match(refusal?.output, /permission denied/i);
});
