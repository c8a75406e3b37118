// Each example is taken from its page, and changed only to use the test's port and folder.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { runIn } from '../support/consumer.js';
import { blockOf } from '../support/manual.js';
import { type Server, startWarmfront, temporaryFolder } from '../support/servers.js';
import { MAIN } from '../support/subcommand.js';

const PROMPT = '127.0.0.1:6379> ';

/** The words of the pattern's group in an indented line. */
function wordsOf(page: string, pattern: string) {
  const match = new RegExp(`^    ${pattern}`, 'm').exec(readFileSync(page, 'utf8'));
  assert.ok(match, `${page} has no line like ${pattern}`);
  return match[1].split(' ');
}

/** What redis-cli prints for the commands of a page's session, and what the page says that it does. */
function replay(page: string, { port }: Server): [string, string] {
  const lines = blockOf(page, '')
    .split('\n')
    .filter((line) => line !== '$ redis-cli');
  const input = lines
    .filter((line) => line.startsWith(PROMPT))
    .map((line) => `${line.slice(PROMPT.length)}\n`)
    .join('');
  return [
    execFileSync('redis-cli', ['--no-raw', '-p', String(port)], { input, encoding: 'utf8' }),
    lines.filter((line) => !line.startsWith(PROMPT)).join('\n'),
  ];
}

/** Serves as the Makefile's target does. */
function makeRun(args: string[] = []) {
  const [, conf] = /^\tnode dist\/cli\/main\.cjs (\S+) \$\(ARGS\)$/m.exec(readFileSync('Makefile', 'utf8'))!;
  return startWarmfront({}, { args: [conf, ...args] });
}

t.test("the README's session", async (t) => {
  const server = await makeRun();
  t.teardown(() => server.dispose());
  t.equal(...replay('README.md', server));
});

t.test("the README's windows", async (t) => {
  const server = await makeRun(wordsOf('README.md', 'make run ARGS="(.*)"'));
  t.teardown(() => server.dispose());
  const importing = wordsOf('README.md', 'node dist/cli/main.cjs (.*)');
  await runIn('.', process.execPath, MAIN, ...importing, '--url', `redis://${server.address}`);
  const reply = await runIn(
    '.',
    'redis-cli',
    '-p',
    String(server.port),
    ...wordsOf('README.md', 'redis-cli (.*?) +#'),
  );
  const [start] = wordsOf('README.md', 'redis-cli .*# (.+)\\.\\.\\.}');
  t.equal(reply.slice(0, start.length), start);
});

t.test('getting started', async (t) => {
  const page = 'docs/guides/getting-started.md';
  const folder = temporaryFolder();
  const tables = join(folder, 'tables.ts');
  writeFileSync(tables, blockOf(page, 'ts'));
  t.match(
    await runIn(folder, process.execPath, MAIN, ...wordsOf(page, 'warmfront (check .*)')),
    /3 tables are valid/,
  );
  const server = await startWarmfront({ tables });
  t.teardown(() => server.dispose());
  t.equal(...replay(page, server));
  t.has(await (await server.connect()).info(), { computes: 2 });
});
