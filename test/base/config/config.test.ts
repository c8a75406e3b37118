import { setFlagsFromString } from 'node:v8';
import t from 'tap';
import { Config } from '../../../src/base/config/config.js';
import { settingsHelp } from '../../../src/base/config/help.js';
import { loadSettings } from '../../../src/base/config/load.js';
import { ALL_SETTINGS, defaultSettings } from '../../../src/base/config/settings.js';
import { pairs, ReplyError } from '../../support/client.js';
import { startRedis } from '../../support/servers.js';

t.test('entries hide the password, and read back to the same settings', async (t) => {
  const settings = loadSettings([
    '--bind',
    '*',
    '-::1',
    '--unixsocketperm',
    '660',
    '--disk-cost',
    '0.0000001',
  ]);
  const entries = new Config({ ...settings, requirepass: 'SECRET' }).entries();
  t.strictSame(loadSettings(entries.flatMap(([name, text]) => [`--${name}`, text])), settings);
  t.hasStrict(Object.fromEntries(entries), { maxmemory: '268435456', save: '', appendonly: 'yes' });
  t.notMatch(entries.join(), /requirepass|SECRET/);
});

t.test('entries give a path as its bytes', async (t) => {
  t.equal(new Map(new Config(loadSettings(['--dir', '/é'])).entries()).get('dir'), '/\xc3\xa9');
});

t.test('a change lands in the same fast object before listeners run', async (t) => {
  const config = new Config(defaultSettings());
  const { values } = config;
  const heard = [];
  config.onChange(() => heard.push([values.maxmemory, values.requirepass]));
  config.set(pairs(['MAXMEMORY', '8gb', 'requirepass', '\x00\xff', 'save', '']));
  t.strictSame(heard, [[2 ** 33, '\x00\xff']]);

  setFlagsFromString('--allow-natives-syntax');
  t.ok(new Function('object', 'return %HasFastProperties(object)')(values));
});

t.test('a bad value or an objection leaves everything as it was', async (t) => {
  const config = new Config(defaultSettings());
  config.onChange(() => t.fail('nothing changed'));
  config.addCheck((next) => (next.maxmemory < 2 ** 21 ? { name: 'maxmemory', reason: 'too small' } : null));
  t.throws(() => config.set(pairs(['timeout', '5', 'appendonly', 'no'])), /journal is always on/);
  t.throws(() => config.set(pairs(['timeout', '5', 'maxmemory', '1mb'])), {
    name: 'SettingError',
    message: "CONFIG SET failed (possibly related to argument 'maxmemory') - too small",
  });
  t.strictSame(config.values, defaultSettings());
});

t.test('no path and no listening address can be changed', async (t) => {
  const paths = ALL_SETTINGS.filter(({ type }) => type.syntax.includes('path')).map(({ name }) => name);
  t.ok(paths.includes('dir'));
  // A backend's socket is an address to connect to, like its host and port. No file there is read or written.
  for (const name of [...paths.filter((path) => path !== 'backends'), 'port', 'bind']) {
    t.throws(() => new Config(defaultSettings()).set([[name, '1']]), /can't set immutable config/, name);
  }
});

t.test("results and error texts are redis-server's", async (t) => {
  const redis = await startRedis();
  t.teardown(() => redis.dispose());
  const client = await redis.connect();
  const config = new Config(defaultSettings());
  const requests = [
    ...['2000000', '2000000B', '3000k', '3000KB', '5m', '5Mb', '2g', '5gb', '007mb'].map((size) => [
      'maxmemory',
      size,
    ]),
    ...['-1', '1.5gb', '1tb', '1 gb', '1e9', '0x10', '5mb\n'].map((size) => ['maxmemory', size]),
    ...['7', '07', '+7', '-0', '7s', ' 7', ''].map((seconds) => ['timeout', seconds]),
    ['protected-mode', 'YES'],
    ['protected-mode', 'true'],
    ['appendfsync', 'ALWAYS'],
    ['appendfsync', 'often'],
    ['LogLevel', 'loud'],
    ['Absent', '1'],
    ['__proto__', '1'],
    ['UnixSocket', 'x'],
    ['timeout', '1', 'TIMEOUT', '2'],
    ['timeout', 'x', 'absent', '1'],
    ['timeout', 'x', 'tcp-backlog', '1'],
  ];
  for (const request of requests) {
    const reply = await client.call('CONFIG', 'SET', ...request);
    const expected =
      reply instanceof ReplyError ? reply.message : await client.call('CONFIG', 'GET', request[0]);
    let actual;
    try {
      config.set(pairs(request));
      actual = config.entries().find(([name]) => name === request[0]);
    } catch (error) {
      actual = `ERR ${error.message}`;
    }
    t.strictSame(actual, expected, JSON.stringify(request));
  }
});

t.test('the help gives every setting with all of its text', async (t) => {
  const help = settingsHelp().replace(/\s+/g, ' ');
  const missing = ALL_SETTINGS.filter(
    ({ name, doc }) => !help.includes(`--${name} <`) || !help.includes(doc.replaceAll('`', '')),
  );
  t.strictSame(missing, []);
});
