import { cpSync } from 'node:fs';
import t from 'tap';
import { SYSTEM } from '../../src/base/platform/platform.js';
import { restore } from '../../src/storage/backup/restore.js';
import { chunksOf, newPath, readBackup, TABLES } from './backup/setup.js';
import { Rig } from './rig.js';

await t.test(
  'a derived value follows its input after versions were used with no journalled write',
  async (t) => {
    const rig = await Rig.start(t, { tables: TABLES });
    await rig.call('SET', 'source:1', 'old');
    t.equal(await rig.call('GET', 'derived:1'), 'from old');

    // Every compute makes such a check. Millions of real ones would take a minute.
    const { resultCache } = rig.server.features;
    for (let count = 0; count < 2 ** 24 + 1000; count++) resultCache.check([]);
    // With its input no longer watched, the result is checked again, and its stamp gets the latest version.
    resultCache.clear();
    t.equal(await rig.call('GET', 'derived:1'), 'from old');
    const usedVersion = rig.engine.keyspace.version;

    // RocksDB gets the record, with no checkpoint. A copy of the folder is then what a kill would leave.
    await rig.spill('derived:1');
    const [killed, restored] = [newPath(), newPath()];
    const { dir } = rig.engine.tiers.settings;
    cpSync(dir, killed, { recursive: true, filter: (path) => !path.endsWith('socket') });
    await rig.call('BACKUP', 'BEGIN');
    await restore(chunksOf(await readBackup(rig.client)), restored, SYSTEM);

    for (const [label, settings] of [
      ['a clean stop', {}],
      ['a kill', { dir: killed }],
      ['a restore', { dir: restored }],
    ] as const) {
      await rig.restart({ checkpoint: true }, settings);
      t.ok(rig.engine.keyspace.version > usedVersion, `no version repeats after ${label}`);
      await rig.call('SET', 'source:1', 'new');
      t.equal(await rig.call('GET', 'derived:1'), 'from new', `the value follows after ${label}`);
    }
  },
);
