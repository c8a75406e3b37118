import { Redis } from 'ioredis';
import { createClient } from 'redis';
import t from 'tap';
import { OUT_OF_SCOPE } from '../../src/commands/out-of-scope.js';
import { NEEDS_REDIS_7_0, startPair } from '../commands/compat/harness/pair.js';

const { subject, reference } = await startPair(t);
const client = await subject.connect();
const listed = OUT_OF_SCOPE.flatMap(({ commands }) => commands);

await t.test('each listed command gets an error that names its family', async (t) => {
  const replies = await client.pipeline(listed.map((command) => [command.toUpperCase(), 'key']));
  t.strictSame(
    replies.map(({ message }) => message),
    OUT_OF_SCOPE.flatMap(({ name, commands }) =>
      commands.map(
        (command) => `ERR unknown command '${command.toUpperCase()}': ${name} are out of scope for Warmfront`,
      ),
    ),
  );
  t.match(
    await client.pipeline([['MULTI'], ['SET', 'a', 1], ['debug', 'sleep', 0], ['EXEC'], ['GET', 'a']]),
    ['OK', 'QUEUED', { message: /diagnostics/ }, { message: /^EXECABORT/ }, null],
  );
});

await t.test(
  'every command of Redis is either offered or listed, and not both',
  NEEDS_REDIS_7_0,
  async (t) => {
    const offered = await client.call('COMMAND', 'LIST');
    const all = await (await reference.connect()).call('COMMAND', 'LIST');
    t.strictSame(
      all.filter((name) => !name.includes('|') && offered.includes(name) === listed.includes(name)),
      [],
    );
  },
);

await t.test('real clients take it as any unknown command, and go on', async (t) => {
  const ioredis = new Redis({ host: '127.0.0.1', port: subject.port, retryStrategy: null });
  t.teardown(() => ioredis.disconnect());
  await t.rejects(ioredis.call('DEBUG', 'JMAP'), { message: /^ERR unknown command 'debug'/i });
  t.equal(await ioredis.get('a'), null);

  const nodeRedis = await createClient({ url: `redis://${subject.address}` }).connect();
  t.teardown(() => nodeRedis.destroy());
  await t.rejects(nodeRedis.sendCommand(['DEBUG', 'JMAP']), {
    message: /^ERR unknown command 'DEBUG': Redis's/,
  });
  t.equal(await nodeRedis.get('a'), null);
});
