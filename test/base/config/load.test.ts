import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import fc from 'fast-check';
import t from 'tap';
import { loadSettings } from '../../../src/base/config/load.js';
import { SettingError } from '../../../src/base/config/setting-error.js';
import { ALL_SETTINGS, defaultSettings } from '../../../src/base/config/settings.js';
import { propertyRuns } from '../../support/scale.js';

const confFile = (t, content, others = {}) =>
  join(t.testdir({ 'main.conf': content, ...others }), 'main.conf');
const changed = (changes) => ({ ...defaultSettings(), ...changes });

/** The message of the `SettingError` that these arguments cause. */
function refusal(...argv) {
  try {
    loadSettings(argv);
  } catch (error) {
    if (error instanceof SettingError) return error.message;
    throw error;
  }
  throw new Error(`Accepted: ${argv.join(' ')}`);
}

t.test('the shipped file gives every setting its default', async (t) => {
  const root = resolve(import.meta.dirname, '../../..');
  const file = join(root, 'conf/warmfront.conf');
  t.strictSame(loadSettings([file]), changed({ dir: join(root, 'data') }));
  t.strictSame(
    readFileSync(file, 'utf8').match(/^[a-z-]+/gm),
    // An example of a user can only be a comment.
    ALL_SETTINGS.map(({ name }) => name).filter((name) => name !== 'user'),
  );
});

t.test('flags override the file, and the last one wins', async (t) => {
  const file = confFile(
    t,
    "# it's a comment\n  PORT 1\nport 2\nMaxMemory 2GB\neviction LRU\nrequirepass a\n",
  );
  t.strictSame(
    loadSettings([file, '--maxmemory', '3m', '--MAXMEMORY', '4m', '--requirepass', '']),
    changed({ port: 2, maxmemory: 4_000_000, eviction: 'lru' }),
  );
});

t.test("redis-server's forms of flag", async (t) => {
  const cases = [
    [[], {}],
    [['--bind', '*', '-::*', '--port', '0'], { bind: ['*', '-::*'], port: 0 }],
    [['--bind', '127.0.0.1 ::1'], { bind: ['127.0.0.1', '::1'] }],
    [['--port 7000', '--cost-aware', 'NO'], { port: 7000, 'cost-aware': false }],
    [['--requirepass', '--port'], { requirepass: '--port' }],
    [['--requirepass', `a "b' \\n`], { requirepass: `a "b' \\n` }],
    [['--requirepass', 'é'], { requirepass: '\xc3\xa9' }],
    [['--save', '--unixsocketperm', '770', '--save', '', '--save'], { unixsocketperm: 0o770 }],
    [['--disk-cost', '.25', '--checkpoint-size', '64kb'], { 'disk-cost': 0.25, 'checkpoint-size': 65536 }],
  ];
  for (const [argv, changes] of cases) t.strictSame(loadSettings(argv), changed(changes), argv.join(' '));
});

t.test('paths are relative to the file that holds them, or to the working directory', async (t) => {
  const file = confFile(t, 'port 1\ntimeout 1\ndir "données ici"\ninclude sub/more.conf\nport 3\n', {
    sub: { 'more.conf': 'port 2\ntimeout 2\nlogfile log\n' },
  });
  const logfile = join(t.testdirName, 'sub/log');
  t.strictSame(
    loadSettings([file]),
    changed({ port: 3, timeout: 2, dir: join(t.testdirName, 'données ici'), logfile }),
  );
  t.equal(loadSettings([file, '--dir', 'é']).dir, resolve('é'));
  t.equal(loadSettings(['--include', file]).logfile, logfile);
});

t.test('a password in a file may be any bytes', async (t) => {
  const file = confFile(t, Buffer.from('requirepass "\\x00\\xff\xe9 #"', 'latin1'));
  t.equal(loadSettings([file]).requirepass, '\x00\xff\xe9 #');
});

t.test('files read alike however an editor saved them', async (t) => {
  const text = 'port 1\n\nrequirepass "é b"\n';
  const utf16 = () => Buffer.from(`\ufeff${text}`, 'utf16le');
  const forms = {
    bom: `\ufeff${text}`,
    joined: `\ufeffport 2\n\ufeff${text}`,
    crlf: text.replaceAll('\n', ' \r\n'),
    cr: text.replaceAll('\n', '\r'),
    unended: text.trim(),
    utf16le: utf16(),
    utf16be: utf16().swap16(),
  };
  const folder = t.testdir(forms);
  for (const name of Object.keys(forms)) {
    t.strictSame(loadSettings([join(folder, name)]), changed({ port: 1, requirepass: '\xc3\xa9 b' }), name);
  }
});

t.test('a bad line is named with its cause, and its value is never shown', async (t) => {
  const cases = [
    ['tls-ciphers SECRET', "unknown setting 'tls-ciphers'"],
    ['constructor SECRET', "unknown setting 'constructor'"],
    ['requirepass', 'requirepass needs a value'],
    ['requirepass=SECRET', 'requirepass must be followed by a plain space'],
    ['requirepass\xa0SECRET', 'requirepass must be followed by a plain space'],
    ['\u200brequirepass SECRET', 'invisible character'],
    ['requirepass SECRET SECRET', 'takes one value'],
    ['requirepass "SECRET', 'unbalanced quotes'],
    ['requirepass “SECRET”', 'straight quotes'],
    [`requirepass ${'SECRET'.repeat(700)}`, 'at most 4096 bytes'],
    ['bind 127.0.0.1 # SECRET', 'a comment needs a line of its own'],
    ['bind 127.0.0.1,::1', 'with spaces between them'],
    ['bind ""', '1 to 16 addresses'],
    ['port 65536', 'between 0 and 65535'],
    ['maxmemory 1.5gb', 'must be a memory value'],
    ['maxmemory 1m', 'maxmemory (1mb to 256gb)'],
    ['checkpoint-size 1kb', '0, or 64kb or more'],
    ['disk-cost 0,5', 'a number such as 0.25'],
    ['unixsocketperm 1000', 'between 0 and 777'],
    [`unixsocket /${'s'.repeat(107)}`, 'absolute path must be at most'],
    ['dir ""', 'must be a path'],
    ['dir ~/data', '~ is not expanded'],
    ['dir "caf\\xe9"', 'must be UTF-8'],
    ['save 900 1', 'take the place of snapshots'],
    ['databases 257', '256'],
    ['include absent.conf', 'absent.conf: no such file or directory'],
  ];
  const folder = t.testdir(
    Object.fromEntries(cases.map(([line], index) => [index, `port 1\r\n\r\n${line}`])),
  );
  for (const [index, [, cause]] of cases.entries()) {
    const file = join(folder, String(index));
    const message = refusal(file);
    t.ok(message.startsWith(`${file}, line 3: `) && message.includes(cause), cause, { message });
    t.notMatch(message, /SECRET/);
  }
});

t.test('every bad line is reported at once, up to a limit', async (t) => {
  const folder = t.testdir({ few: 'hz 10\nport 1\nsave 900 1\ndir "open', many: 'hz 10\n'.repeat(101) });
  t.match(refusal(join(folder, 'few')).split('\n'), [
    /line 1: unknown/,
    /line 3: bad value/,
    /line 4: unbalanced/,
  ]);
  t.match(
    refusal(join(folder, 'many')),
    /line 100: unknown setting 'hz'\nthe remaining lines were not checked$/,
  );
});

t.test('a bad flag is named', async (t) => {
  t.match(refusal('--port', 'x'), /^--port: bad value for port/);
  t.match(refusal('--port'), /^--port: port needs a value/);
  t.match(refusal('--prot', '1'), /^--prot: unknown setting 'prot'/);
  t.match(refusal('--requirepass', 'a\ufffd'), /^--requirepass: a flag must be UTF-8/);
  t.match(refusal('-p', '1'), /^unexpected argument/);
  t.match(refusal('--'), /^--: expected a setting's name/);
  t.notMatch(refusal('--requirepass=SECRET'), /SECRET/);
});

t.test('files and includes have limits', async (t) => {
  const folder = t.testdir({
    largest: '#'.repeat(2 ** 20),
    larger: '#'.repeat(2 ** 20 + 1),
    unmarked: Buffer.from('port 1', 'utf16le'),
    torn: Buffer.from('\ufeffport 1', 'utf16le').subarray(0, -1),
    loop: 'include loop',
    empty: '',
    wide: 'include empty\n'.repeat(101),
    outer: 'include inner',
    inner: '\nport x',
  });
  t.strictSame(loadSettings([join(folder, 'largest')]), defaultSettings());
  t.match(refusal(join(folder, 'larger')), /is larger than 1mb/);
  t.match(refusal(join(folder, 'unmarked')), /save it as UTF-8/);
  t.match(refusal(join(folder, 'torn')), /save it as UTF-8/);
  t.match(refusal(join(folder, 'loop')), /loop, line 1: includes nest more than 8 deep/);
  t.match(refusal(join(folder, 'wide')), /wide, line 101: more than 100 files/);
  t.match(refusal(join(folder, 'outer')), /inner, line 2: bad value/);
  t.match(refusal(folder), /^cannot read .*directory/);
});

t.test('any arguments either load or get a SettingError', async (t) => {
  const flag = fc.constantFrom(...ALL_SETTINGS.map(({ name }) => `--${name}`));
  const argument = fc.oneof(flag, fc.string({ unit: 'binary' }), fc.string(), fc.double().map(String));
  const survives = fc.property(flag, fc.array(argument, { maxLength: 3 }), (first, rest) => {
    try {
      return !Object.values(loadSettings([first, ...rest])).some(Number.isNaN);
    } catch (error) {
      return error instanceof SettingError;
    }
  });
  t.doesNotThrow(() => fc.assert(survives, propertyRuns(1, 2000)));
});
