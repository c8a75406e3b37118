import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { Config } from '../../src/base/config/config.js';
import { loadSettings } from '../../src/base/config/load.js';
import { SettingError } from '../../src/base/config/setting-error.js';
import { ALL_SETTINGS, defaultSettings } from '../../src/base/config/settings.js';
import { Random } from '../support/random.js';
import { SCALE, seedOf } from '../support/scale.js';
import { temporaryFolder } from '../support/servers.js';
import { mutate } from './mutate.js';

const SECRET = 'hunter2';
const WORDS = [
  ...' \t\r\n"\'\\#,:=[]-.0\0',
  '\\x',
  '\xef\xbb\xbf',
  '\xff\xfe',
  'gb',
  '1e999',
  '9'.repeat(20),
];
/** For the settings whose default is empty. These are only parsed: no server runs here. */
const EXAMPLES = {
  backends: '127.0.0.1:7001:2=one,[::1]:7002',
  'backend-cluster': '127.0.0.1:7001 localhost:7002',
  shadow: 'localhost:7003',
  'admin-hosts': 'localhost a.test',
  user: 'ada on ~* +get',
};
const random = new Random(seedOf(1));
const folder = temporaryFolder();
const file = join(folder, 'fuzz.conf');
writeFileSync(join(folder, 'other.conf'), 'port 1\n');

const valueOf = ({ name, default: usual }) => EXAMPLES[name] ?? (usual || 'word');
const mutated = (text) => mutate(random, Buffer.from(text, 'latin1'), WORDS);

/** The result, or null after an error that is fit to show. */
function attempt(read) {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof SettingError)) throw error;
    assert.doesNotMatch(error.message, new RegExp(SECRET));
    return null;
  }
}

function assertReadsBack(settings): void {
  for (const { name, type } of ALL_SETTINGS.filter(({ name }) => name !== 'user'))
    assert.deepEqual(type.parse(type.format(settings[name]), folder), settings[name], name);
}

async function fuzz(name: string, runs: number, read: () => unknown): Promise<void> {
  await t.test(`${name}: an error that keeps secrets, or values that CONFIG GET can show`, async (t) => {
    const results = Array.from({ length: runs * SCALE }, () => attempt(read));
    const accepted = results.filter((settings) => settings !== null);
    accepted.forEach(assertReadsBack);
    t.ok(
      accepted.length > results.length / 50 && accepted.length < results.length,
      `${accepted.length} accepted`,
    );
  });
}

await fuzz('files', 400, () => {
  const setting = random.pick(ALL_SETTINGS);
  const line = random.pick([`${setting.name} ${valueOf(setting)}`, `${setting.name} "${valueOf(setting)}"`]);
  const text = mutated(`${line}\r\n# a comment\n${random.chance(0.1) ? 'include other.conf' : ''}`);
  writeFileSync(
    file,
    Buffer.concat([text, Buffer.from('\nrequirepass "'), mutated('ab'), Buffer.from(`${SECRET}"`)]),
  );
  return loadSettings([file]);
});

await fuzz('flags', 600, () => {
  const setting = random.pick(ALL_SETTINGS);
  const argv = [`--${setting.name}`, valueOf(setting)];
  const at = random.pick([0, 1, 1]);
  return loadSettings(['--requirepass', SECRET, ...argv.with(at, mutated(argv[at]).toString())]);
});

await fuzz('CONFIG SET', 600, () => {
  const config = new Config(defaultSettings());
  const setting = random.pick(
    ALL_SETTINGS.filter(({ changeable, name }) => changeable && name !== 'requirepass'),
  );
  try {
    config.set([
      ['requirepass', SECRET],
      [setting.name, mutated(valueOf(setting)).toString('latin1')],
    ]);
  } catch (error) {
    assert.equal(config.values.requirepass, '', 'a refusal changes nothing');
    throw error;
  }
  return config.values;
});
