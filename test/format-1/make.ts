// This made the fixtures, in a checkout of release 0.1.0: `npx tsx test/format-1/make.ts`.
// They prove that later releases read what that one wrote, so it leaves alone any that exists.
import { cpSync, existsSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { readBackup } from '../storage/backup/setup.js';
import { run } from '../storage/durability/harness/fixture.js';
import { startWarmfront } from '../support/servers.js';
import type { Fixture } from './fixture.js';
import { MAIN } from './samples.js';
import { SUPPLEMENT } from './supplement/samples.js';

/** A start makes these again. */
const NEEDLESS = /^(reserve$|LOG|LOCK$|OPTIONS-)/;

async function make(fixture: Fixture): Promise<void> {
  const server = await startWarmfront({ tables: fixture.tables, 'disk-cost': 1, 'warm-start': 'yes' });
  await fixture.writeToRocksDb(await server.connect());
  // A stop takes a checkpoint, and saves the hot set.
  const client = await (await server.restart()).connect();
  await fixture.writeToJournal(client);
  await run(client, [['BACKUP', 'BEGIN']]);
  writeFileSync(fixture.backup, await readBackup(client));
  await server.kill();
  cpSync(server.dir, fixture.folder, { recursive: true, filter: (path) => !NEEDLESS.test(basename(path)) });
}

for (const fixture of [MAIN, SUPPLEMENT]) {
  if (existsSync(fixture.folder) || existsSync(fixture.backup)) console.log(`Keeping ${fixture.folder}`);
  else await make(fixture);
}
