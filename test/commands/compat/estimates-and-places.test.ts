// HyperLogLog, geo and LCS beside Redis, in more depth than the differential test reaches.

import t from 'tap';
import { type Command, Random } from '../../support/client.js';
import { SCALE, seedOf } from '../../support/scale.js';
import { flood, run } from '../features/setup.js';
import { position, search } from './families/geo.js';
import { Inputs } from './harness/inputs.js';
import { NEEDS_REDIS_7_0, startPair } from './harness/pair.js';
import { words, wrongLengths } from './harness/scripts.js';
import { Twin } from './harness/twin.js';

const times = <Item>(count: number, make: (index: number) => Item): Item[] =>
  Array.from({ length: count }, (_, index) => make(index));
const script = (text: string): Command[] => text.split(/;\s+/).map(words);

await t.test('beside Redis', NEEDS_REDIS_7_0, async (t) => {
  const pair = await startPair(t, { maxmemory: '1mb' });
  const [twin, resp3] = [await Twin.connect(pair, 2), await Twin.connect(pair, 3)];
  const { subject: client, reference: redis } = twin;
  const random = new Random(seedOf(1));
  const input = new Inputs(random);
  const agreeOn = async (t, commands: Command[], connection = twin) => {
    await connection.send(commands);
    t.pass(`${commands.length} replies are the same`);
  };

  await t.test('a HyperLogLog has the same bytes, from empty to dense', async (t) => {
    for (const maxBytes of [3000, 40, 20_000]) {
      const steps = times(120 * SCALE, (step) => {
        const [key, other] = times(2, () => `h${random.integer(1, 4)}`);
        const elements = times(random.integer(0, random.pick([2, step * 8])), () =>
          random.bytes(random.integer(0, 25)),
        );
        const command = input.weighted<Command>([
          [12, ['PFADD', key, ...elements]],
          [4, ['PFCOUNT', key]],
          [1, ['PFCOUNT', key, other, 'none']],
          [1, ['PFMERGE', key, other, 'none']],
          [1, ['PFDEBUG', random.pick(['DECODE', 'ENCODING']), key]],
          [0.2, ['PFDEBUG', random.pick(['TODENSE', 'GETREG']), key]],
          [0.5, ['DEL', key]],
        ]);
        return [command, ['GET', key]];
      });
      await agreeOn(t, [['FLUSHALL'], ['CONFIG', 'SET', 'hll-sparse-max-bytes', maxBytes], ...steps.flat()]);
    }
    await twin.send([words('CONFIG SET hll-sparse-max-bytes 3000')]);
    t.equal(await client.call('PFSELFTEST'), 'OK');
  });

  await t.test('a damaged HyperLogLog gets the same errors, and stays as it was', async (t) => {
    const header = (encoding: number): number[] => [
      ...Buffer.from('HYLL'),
      encoding,
      ...Buffer.alloc(10),
      0x80,
    ];
    const values = [
      ...['', 'HYLL', '12'].map((text) => [...Buffer.from(text)]),
      ...[0, 1, 2].map(header),
      [...header(1), 0x7f, 0xff, 0x80],
      [...header(1), 0x40, 0x10],
      [...header(1), 0x7f],
      [...header(1).slice(0, 8), 1, 2, 3, 4, 5, 6, 7, 8, 0x7f, 0xff],
      [...header(0), ...Buffer.alloc(12_288, 0xff)],
      [...header(0), ...random.bytes(12_288)],
    ];
    const uses = script('PFCOUNT a; PFCOUNT a b; PFMERGE b a; PFDEBUG TODENSE a; PFDEBUG NOSUCH a; PFADD a');
    await agreeOn(
      t,
      values.flatMap((bytes) =>
        uses.flatMap((use) => [['DEL', 'b'], ['SET', 'a', Buffer.from(bytes)], use, ['GET', 'a']]),
      ),
    );
    await agreeOn(t, [
      ['SET', 'a', Buffer.from(header(1))],
      ...script('PFADD a x; GET a; PFDEBUG DECODE none'),
    ]);
  });

  await t.test('PFADD journals a few bytes, and keeps the lifetime', async (t) => {
    for (const elements of [1000, 5000]) {
      await run(client, [
        ['DEL', 'j'],
        ['PFADD', 'j', ...times(elements, String)],
        ['EXPIRE', 'j', 9000],
      ]);
      const before = await client.info('persistence');
      const changes = (
        await run(
          client,
          times(100, (index) => ['PFADD', 'j', `new${index}`]),
        )
      ).filter(Boolean);
      const bytes =
        Number((await client.info('persistence')).aof_current_size) - Number(before.aof_current_size);
      t.ok(bytes > 0 && bytes / changes.length < 100, `${bytes} bytes for ${changes.length} changes`);
      t.ok(Number(await client.call('TTL', 'j')) > 0);
    }
  });

  await t.test('searches give the same members, digits and order', async (t) => {
    const fill = (key: string, count: number): Command => [
      'GEOADD',
      key,
      ...times(count, (index) => [...position(random), `m${index}`]).flat(),
    ];
    await twin.send([['FLUSHALL'], fill('small', 60), fill('large', 1500), fill('large', 700)]);
    for (const connection of [twin, resp3]) {
      const searches = times(100 * SCALE, () => {
        const [key, from, to] = [
          random.pick(['small', 'large']),
          ...times(2, () => `m${random.integer(0, 62)}`),
        ];
        const command = search(input, key, 'found', from);
        const stored = command.includes('found') ? [words('ZRANGE found 0 -1 WITHSCORES')] : [];
        return [
          command,
          ...stored,
          ['GEODIST', key, from, to, 'ft'],
          ['GEOHASH', key, from],
          ['GEOPOS', key, from],
        ];
      });
      await agreeOn(t, searches.flat(), connection);
    }
  });

  await t.test('stored distances differ at most in their last digits', async (t) => {
    const commands =
      script(`GEOSEARCHSTORE d large FROMLONLAT 13 52 BYRADIUS 900 km STOREDIST; ZMSCORE d ${times(300, (index) => `m${index}`).join(' ')};
      GEORADIUS large 13 52 900 mi STORE x STOREDIST d; ZMSCORE d ${times(300, (index) => `m${index}`).join(' ')}`);
    const [actual, expected] = [await run(client, commands), await run(redis, commands)].map((replies) =>
      replies.flat().map(Number),
    );
    t.ok(expected[0] > 100);
    t.strictSame(
      actual.filter((score, index) => Math.abs(score - expected[index]) > expected[index] * 1e-14),
      [],
    );
  });

  await t.test('geo commands refuse the same requests', async (t) => {
    const valid =
      `GEOADD g CH 1 2 m; GEOPOS g m; GEOHASH g m; GEODIST g m m km; GEORADIUS g 1 2 3 km COUNT 1 ANY STORE b;
      GEORADIUS_RO g 1 2 3 km STORE b; GEORADIUSBYMEMBER g m 3 km WITHDIST STOREDIST b; GEORADIUSBYMEMBER_RO g m 3 km ASC;
      GEOSEARCH g FROMMEMBER m BYBOX 1 2 km BYRADIUS 1 m; GEOSEARCH g BYRADIUS 9 m FROMLONLAT 1 2 FROMMEMBER m;
      GEOSEARCH g ASC DESC WITHDIST FROMLONLAT 1 2 ANY; GEOSEARCHSTORE b g FROMMEMBER m BYRADIUS 1 m STOREDIST WITHHASH`.split(
        /;\s+/,
      );
    const spoiled = valid
      .map(words)
      .flatMap((command) =>
        command
          .slice(1)
          .flatMap((_, index) =>
            ['x', '-1', '0', '-200.5', 'inf', '1e30'].map((word) => command.with(index + 1, word)),
          ),
      );
    await agreeOn(t, valid.flatMap(wrongLengths));
    for (const state of ['DEL g', 'SET g 1', 'GEOADD g 1 2 m'])
      await agreeOn(
        t,
        [...valid.map(words), ...spoiled].flatMap((command) => [
          ...script(`DEL g x 0 -1 -200.5 inf 1e30; SET b 1; ${state}`),
          command,
          ['TYPE', 'b'],
        ]),
      );
    await agreeOn(
      t,
      script(`DEL g; GEOADD g NX XX 1 2 m; GEOADD g NX CH XX; GEOADD g NX CH CH; GEOADD g 180 85.05112878 ne -180 -85.05112878 sw;
      ZADD g -1 a -inf b inf c 1e19 d 2.5 e -1e30 f; GEOPOS g ne sw a b c d e f; GEOHASH g ne sw a b c d e f; ZSCORE g ne;
      GEORADIUS g 180 85.05112878 inf m WITHHASH WITHDIST; GEORADIUSBYMEMBER g ne 0 m`),
    );
  });

  await t.test('a search reads only a few parts of a large set', async (t) => {
    const grid = (row: number) => times(200, (column) => [column / 10, row / 10, `${row}/${column}`]).flat();
    await twin.send(times(150, (row) => ['GEOADD', 'world', ...grid(row)]));
    for (const area of ['BYRADIUS 30 km ASC', 'BYRADIUS 9000 km COUNT 5 ANY']) {
      await flood(client);
      await client.call('CONFIG', 'RESETSTAT');
      await twin.send(script(`MULTI; GEOSEARCH world FROMMEMBER 70/70 ${area}; EXEC`));
      const reads = Number((await client.info('tiers')).disk_reads);
      t.ok(reads > 0 && reads < 25, `${reads} records were read`);
    }
  });

  await t.test('LCS picks the same subsequence', async (t) => {
    const text = (): string =>
      times(random.integer(0, 40), () => random.pick(['a', 'b', 'c', 'abc'])).join('');
    const options = () =>
      input.options(
        0.4,
        'IDX',
        'WITHMATCHLEN',
        ['MINMATCHLEN', input.integer(-1, 4)],
        random.pick(['LEN', 'IDX']),
      );
    await agreeOn(
      t,
      times(150 * SCALE, () => [
        ['MSET', 'a', text(), 'b', text()],
        ['LCS', 'a', 'b', ...options()],
      ]).flat(),
      resp3,
    );
    await agreeOn(
      t,
      script('LCS a none IDX; LCS a world; LCS a b MINMATCHLEN; SETRANGE a 12000 x; LCS a a LEN'),
    );
  });
});
