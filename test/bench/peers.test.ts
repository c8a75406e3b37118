import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { findPeer } from '../../bench/servers/peers.js';
import { labelOf, memoryLimitOf, withServer } from '../../bench/servers/server.js';
import { temporaryFolder } from '../support/servers.js';

t.test('if a peer cannot be installed, Redis runs in its place and is named', async (t) => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'micromamba'), '#!/bin/sh\nexit 1\n', { mode: 0o755 });
  process.env.PATH = `${folder}:${process.env.PATH}`;
  process.env.PEERS_DIR = folder;
  const spec = { program: 'kvrocks', cacheBytes: 2 ** 20 };

  t.match(findPeer('kvrocks').fallbackNotice, /Kvrocks was not measured.*installation failed.*Redis \d/);
  t.match(labelOf(spec), /^Redis [\d.]+, AOF$/);
  t.equal(memoryLimitOf(spec), undefined);
  t.equal(await withServer(spec, async (server) => (await server.info()).number('aof_enabled')), 1);
});
