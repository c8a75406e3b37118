// The keys that a proxy finds by a backend's description of a command are those that the backend itself finds.
import t from 'tap';
import { SYSTEM } from '../../src/base/platform/platform.js';
import { Region } from '../../src/base/bytes/region.js';
import { findKeysBy, parseKeySpec } from '../../src/commands/routing/key-specs.js';
import { Link } from '../../src/proxy/backend/link.js';
import { Request } from '../../src/base/resp/request.js';
import { startRedis } from '../support/servers.js';
import { serve } from './serving/setup.js';

function requestOf(words: readonly string[]): Request {
  const request = new Request();
  request.region = Region.allocate(words.join('').length);
  let at = 0;
  for (const word of words) request.push(at, (at += request.region.bytes.write(word, at)));
  return request;
}

/** Null for a bad request, and undefined if the description will not do. */
async function keysOf(link: Link, line: string): Promise<string[] | null | undefined> {
  const words = line.split(' ');
  const [reply] = await link.exchange([['COMMAND', 'INFO', words[0]]]);
  const specs = reply.items()[0].items()[8].items().map(parseKeySpec);
  if (!specs.every((spec) => spec !== null)) return undefined;
  return findKeysBy(specs, requestOf(words))?.map((index) => words[index]) ?? null;
}

await t.test('key specifications', async (t) => {
  const redis = await serve(t, startRedis());
  const link = new Link({ host: '127.0.0.1', port: redis.port }, () => undefined, undefined, SYSTEM);
  t.teardown(() => link.close('the test is over'));
  link.ready();

  for (const line of [
    'GET a',
    'MSET a 1 b 2',
    'BLPOP a b 0',
    'LCS a b',
    'ZUNIONSTORE a 2 b c WEIGHTS 1 2',
    'LMPOP 2 a b LEFT',
    'XREAD COUNT 1 STREAMS a b 0 0',
    'GEORADIUS a 0 0 1 m',
    'GEORADIUS a 0 0 1 m STORE b',
  ])
    t.strictSame(
      await keysOf(link, line),
      await redis.client.call('COMMAND', 'GETKEYS', ...line.split(' ')),
      line,
    );

  for (const line of ['LMPOP 9 a LEFT', 'LMPOP x a LEFT', 'LMPOP 99999999999999999999 a LEFT', 'LCS a'])
    t.equal(await keysOf(link, line), null, line);
  for (const line of ['SORT a', 'MIGRATE host 1 a 0 0', 'SPUBLISH channel a'])
    t.equal(await keysOf(link, line), undefined, line);
});
