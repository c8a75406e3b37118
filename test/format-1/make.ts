// This made the folder and the backup beside it, with release 0.1.0: `npx tsx test/format-1/make.ts`.
// They prove that later releases read what that one wrote, so it refuses to replace them.
import { cpSync, existsSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { readBackup } from '../backup/setup.js';
import { run } from '../durability/harness/fixture.js';
import { startWarmfront } from '../support/servers.js';
import { BACKUP, FOLDER, IN_BOTH, IN_JOURNAL, IN_ROCKSDB, TABLES, type Sample } from './samples.js';

/** A start makes these again. */
const NEEDLESS = /^(reserve$|LOG|LOCK$|OPTIONS-)/;

const firsts = (samples: Sample[]) => samples.flatMap(({ first }) => first);
const changes = (samples: Sample[]) => samples.flatMap(({ then = [] }) => then);

if (existsSync(FOLDER) || existsSync(BACKUP)) throw new Error(`${FOLDER} or ${BACKUP} exists already`);
const server = await startWarmfront({ tables: TABLES, 'disk-cost': 1, 'warm-start': 'yes' });
await run(await server.connect(), [...firsts(IN_ROCKSDB), ...changes(IN_ROCKSDB), ...firsts(IN_BOTH)]);
// A stop takes a checkpoint, and saves the hot set.
const client = await (await server.restart()).connect();
await run(client, [...firsts(IN_JOURNAL), ...changes(IN_JOURNAL), ...changes(IN_BOTH), ['BACKUP', 'BEGIN']]);
writeFileSync(BACKUP, await readBackup(client));
await server.kill();
cpSync(server.dir, FOLDER, { recursive: true, filter: (path) => !NEEDLESS.test(basename(path)) });
