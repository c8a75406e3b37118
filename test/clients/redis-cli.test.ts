import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { stripVTControlCharacters } from 'node:util';
import t, { type Test } from 'tap';
import { encode, until } from '../support/client.js';
import { RECORDS, runTool, serve } from './fixture.js';

const { server, port, path } = await serve(t);
const cli = (...args: (string | number)[]) => runTool('redis-cli', ['-p', port, ...args]);

// Hints and unbuffered output need a terminal. Only util-linux's `script` takes these flags.
const NEEDS_TERMINAL = { skip: process.platform === 'linux' ? false : "needs util-linux's script" };

function onTerminal(t: Test, flags = '') {
  const child = spawn('script', ['-qec', `stty cols 200; exec redis-cli -p ${port} ${flags}`, '/dev/null'], {
    env: {
      ...process.env,
      TERM: 'xterm',
      SHELL: '/bin/sh',
      REDISCLI_HISTFILE: '/dev/null',
      REDISCLI_RCFILE: '/dev/null',
    },
  });
  const closed = once(child, 'close');
  t.teardown(() => child.kill('SIGKILL'));
  let screen = '';
  child.stdout.setEncoding('utf8').on('data', (text) => (screen += text));
  return {
    closed,
    /** Types, and asserts that what is printed next comes to match. */
    async type(keys: string, expected: RegExp) {
      if (keys) screen = '';
      child.stdin.write(keys);
      await until(() => expected.test(stripVTControlCharacters(screen))).catch(() => {});
      t.match(stripVTControlCharacters(screen), expected, String(expected));
    },
  };
}

await t.test('--pipe', async (t) => {
  const load = encode([
    ...RECORDS.map(([key, value]) => ['SET', key, value]),
    ['SET', 'longest', 'x'.repeat(50_000)],
    ['HSET', 'widest', 'a', 1, 'b', 2, 'c', 3],
  ]);
  t.match(
    await runTool('redis-cli', ['-p', port, '--pipe'], load),
    `errors: 0, replies: ${RECORDS.length + 2}`,
  );
  t.ok(
    Number((await (await server.connect()).info()).keys_in_memory) < RECORDS.length / 2,
    'most keys are on disk',
  );
});

await t.test('one command', async (t) => {
  t.equal(await cli('GET', 'record:0'), `${RECORDS[0][1]}\n`);
  t.equal(await cli('-3', '--no-raw', 'HGETALL', 'widest'), '1# "a" => "1"\n2# "b" => "2"\n3# "c" => "3"\n');
  t.match(await cli('--no-raw', 'INCR', 'widest'), /^\(error\) WRONGTYPE/);
  t.equal(await runTool('redis-cli', ['-s', path, 'STRLEN', 'longest']), '50000\n', 'over the Unix socket');
});

await t.test('with a password', async (t) => {
  const locked = ['-p', (await serve(t, { requirepass: 'secret' })).port, '--no-auth-warning'];
  t.match(await runTool('redis-cli', [...locked, 'PING']), /^NOAUTH/);
  t.equal(await runTool('redis-cli', [...locked, '-3', '-a', 'secret', 'PING']), 'PONG\n');
});

await t.test('--scan', async (t) => {
  const listed = new Set((await cli('--scan', '--pattern', '*cord:*')).trim().split('\n'));
  t.equal(
    [...listed].sort().join(),
    RECORDS.map(([key]) => key)
      .sort()
      .join(),
  );
});

await t.test('--bigkeys, --memkeys and --hotkeys', async (t) => {
  const big = await cli('--bigkeys');
  t.match(big, /Biggest string found .*longest.* has 50000 bytes/);
  t.match(big, /Biggest +hash found .*widest.* has 3 fields/);
  t.match(await cli('--memkeys'), /Biggest string found .*longest.* has \d{5} bytes/);

  await cli('-r', 50, 'GET', 'record:7');
  t.match(await cli('--hotkeys'), /hot key found with counter: \d+\s+keyname: "?record:7\b/);
});

await t.test('--stat', NEEDS_TERMINAL, async (t) => {
  const terminal = onTerminal(t, '--stat -i 0.05');
  await terminal.type(
    '',
    new RegExp(`^${RECORDS.length + 2} +[\\d.]+[BKM] +\\d+ +0 +\\d+ \\(\\+\\d+\\) +\\d+ *\\r?$`, 'm'),
  );
});

await t.test('interactive', NEEDS_TERMINAL, async (t) => {
  const terminal = onTerminal(t);
  await terminal.type('', new RegExp(`127.0.0.1:${port}> `));
  await terminal.type('set ', /key value \[NX ?\| ?XX ?\| ?IFEQ/);
  await terminal.type('greeting "hello there"\r', /^OK\s.*> /ms);
  await terminal.type('get greeting\r', /^"hello there"\s.*> /ms);
  await terminal.type('help hmget\r', /HMGET key field \[field \.\.\.\]\s+summary: \w.*group: hash\s.*> /s);
  await terminal.type('config get ', /config get \w+ \[\w+ \.\.\.\]/);
  await terminal.type('\x15feature.set ', /feature\.set key value .*COST/);
  await terminal.type('\x15quit\r', /quit/);
  t.strictSame(await terminal.closed, [0, null]);
});
