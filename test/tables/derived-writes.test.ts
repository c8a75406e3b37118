// Writes to the keys of a table that has gained a function.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startWarmfront, temporaryFolder } from '../support/servers.js';
import { bothWays } from './both-ways.js';
import { errorOf } from './origin/probes.js';

const RECORDS = ['SET d:s 1', 'HSET d:h f 1', 'RPUSH d:l 1', 'SADD d:t 1', 'ZADD d:z 1 m'];
const SOURCES = ['SET s 1', 'RPUSH l 1', 'SADD t 1', 'ZADD z 1 m', 'SET raw:s 7'];
const WRITES =
  `SET d:s 2, SET d:s 2 XX, SETEX d:s 9 2, MSET s 2 d:s 2, GETSET d:s 2, GETDEL d:s, GETEX d:s EX 9,
  FEATURE.SET d:s 2, INCR d:s, APPEND d:s 2, SETRANGE d:s 0 2, SETBIT d:s 0 1, BITFIELD d:s SET u8 0 2,
  BITOP NOT d:s s, EXPIRE d:s 9, PERSIST d:s, RENAME s d:s, RENAME d:s s, COPY s d:s REPLACE, SORT l STORE d:l,
  FEATURE.SETCHAIN 0 RAW d:s 2, FEATURE.SETCHAIN 0 RAW d:new 2, FEATURE.SETPREFIX d BLOCKS hash 2,
  HSET d:h f 2, HDEL d:h f, HINCRBY d:h f 1, HEXPIRE d:h 9 FIELDS 1 f, LPUSH d:l 2, LPOP d:l, LMPOP 1 d:l LEFT,
  LMOVE l d:l LEFT LEFT, SADD d:t 2, SPOP d:t, SMOVE t d:t 1, SUNIONSTORE d:t t, ZADD d:z 2 m, ZPOPMIN d:z,
  ZUNIONSTORE d:z 1 z, ZRANGESTORE d:z z 0 1`.split(/,\s+/);

await bothWays(t, async (t, settings) => {
  const isProxy = 'backends' in settings;
  const tables = join(temporaryFolder(), 'tables.mjs');
  writeFileSync(tables, 'export default { raw: {}, d: {} };');
  const server = await startWarmfront({ ...settings, tables });
  t.teardown(() => server.dispose());
  const client = await server.connect();
  const run = (line: string) => client.call(...line.split(' '));
  for (const line of [...RECORDS, ...SOURCES]) await run(line);
  t.equal(await run('GET d:s'), '1');

  writeFileSync(
    tables,
    `export default {
      raw: {},
      d: { from: ['raw'], compute: ([value]) => value },
    };`,
  );
  t.equal(await run('FEATURE.RELOAD'), 'OK');
  t.equal(await run('GET d:s'), isProxy ? '7' : '1', 'a proxy serves only results, even if it had a copy');

  for (const line of WRITES) t.match(errorOf(await run(line)), /^ERR table 'd', key 'd:/, line);
  if (isProxy) return;

  const [, , replies] = await client.pipeline([['MULTI'], ['SET', 'd:s', 2], ['EXEC']]);
  t.match(replies, [{ message: /a derived key cannot be written/ }]);
  t.same([await run('MGET d:s s'), await run('TTL d:s')], [['1', '1'], -1]);
  t.same([await run('DEL d:s d:h'), await run('UNLINK d:l d:t d:z')], [2, 3]);
  t.equal(await run('GET d:s'), '7');
  t.match(errorOf(await run('DEL d:s')), /a derived key cannot be written/);
});
