// What an invalidation does to each kind of key, on one server and through proxies.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import t from 'tap';
import { serve, startProxy } from '../../proxy/serving/setup.js';
import { plainEnvironment } from '../../support/child.js';
import { until } from '../../support/client.js';
import { startRedis, startWarmfront } from '../../support/servers.js';
import { MAIN } from '../../support/subcommand.js';
import { startOrigin } from '../../tables/origin/mock.js';
import { change, startEvents, textOf, update, urlFlags } from './setup.js';

const origin = await startOrigin();
const tables = origin.writeModule(`
  profile: { negativeTtl: '1h', ...origin('profile', 'load') },
  slow: origin('slow', 'load'),
  known: origin('known', 'load', 'entities'),
  saved: origin('saved', 'load', 'save'),
  loud: { from: ['profile'], compute: ([text]) => text?.toUpperCase() },
  plane: { tile: '1h', windows: { flights: { op: 'count', over: '7d' } } },
`);
const [profile, slow, known, saved] = ['profile', 'slow', 'known', 'saved'].map(origin.table);
const redis = await serve(t, startRedis());
const [server, one, other] = await Promise.all([
  serve(t, startWarmfront({ tables })),
  startProxy(t, { tables, backends: redis.address }),
  startProxy(t, { tables, backends: redis.address }),
]);
const TRUNCATE = change('t', undefined, undefined);

// In the pool, reads go through the proxy that is named last.
for (const [name, servers] of Object.entries({ server: [server], pool: [one, other] })) {
  const { client } = servers.at(-1);
  const invalidate = async (event, ...templates) => {
    const maps = templates.map((template) => `users=${template}`);
    const result = await startEvents([event], maps, urlFlags(...servers)).ended;
    if (result.code !== 0) throw new Error(result.text);
    return result;
  };

  await t.test(`${name}: loaded, absent, derived, raw and saved keys`, async (t) => {
    const [id, late] = [`${name}1`, `${name}2`];
    const keys = [
      `profile:${id}`,
      `loud:${id}`,
      `profile:${late}`,
      `known:${late}`,
      `raw:${id}`,
      `saved:${id}`,
    ];
    profile.fill({ [id]: 'old' });
    await client.pipeline([
      ['SET', `raw:${id}`, 'old'],
      ['SET', `saved:${id}`, 'old'],
    ]);
    await until(
      async () => (await client.call('GET', `known:no${Math.random()}`), known.take('load').length === 0),
    );
    const before = await client.call('MGET', ...keys);
    for (const table of [profile, known, saved]) table.fill({ [id]: 'new', [late]: 'made' }).calls.length = 0;
    t.strictSame(before, ['old', 'OLD', null, null, 'old', 'old']);
    t.strictSame(await client.call('MGET', ...keys), before);

    const templates = ['profile:{id}', 'known:{id}', 'raw:{id}', 'saved:{id}'];
    await invalidate(update(id), ...templates);
    await invalidate(change('c', null, { id: late }), ...templates);
    t.strictSame(await client.call('MGET', ...keys), ['new', 'NEW', 'made', 'made', null, 'new']);
    t.strictSame(saved.take('save'), [], 'nothing is written to the origin');
  });

  for (const [kind, eventOf] of Object.entries({ update, truncate: () => TRUNCATE })) {
    const id = `${name}-${kind}`;

    await t.test(`${name}: a load in flight does not outlive the ${kind}`, async (t) => {
      const reader = await servers.at(-1).connect();
      profile.fill({ [id]: 'old' }).hold();
      const early = reader.call('GET', `loud:${id}`);
      await profile.untilHeld();
      profile.fill({ [id]: 'new' });
      await invalidate(eventOf(id), 'profile:{id}');
      // Most clients share one connection among their callers.
      const late = reader.pipeline([
        ['GET', `loud:${id}`],
        ['GET', `profile:${id}`],
      ]);
      await client.call('PING');
      profile.release();
      await early;
      t.strictSame(await late, ['NEW', 'new']);
      t.strictSame(await client.call('MGET', `loud:${id}`, `profile:${id}`), ['NEW', 'new']);
    });

    await t.test(`${name}: nor does what a pipeline read before it met a slow load`, async (t) => {
      const reader = await servers.at(-1).connect();
      const reads = [
        ['GET', `profile:absent-${id}`],
        ['GET', `saved:${id}`],
      ];
      await client.call('SET', `saved:${id}`, 'old');
      slow.hold();
      const early = reader.pipeline([...reads, ['GET', `slow:${id}`]]);
      await slow.untilHeld();
      await until(() => profile.take('load').some(([entity]) => entity === `absent-${id}`));
      profile.fill({ [`absent-${id}`]: 'made' });
      saved.fill({ [id]: 'new' });
      await invalidate(eventOf(id), 'profile:absent-{id}', 'saved:{id}');
      const late = reader.pipeline(reads);
      await client.call('PING');
      slow.release();
      await early;
      t.strictSame(await late, ['made', 'new']);
    });

    await t.test(`${name}: nor a lease`, async (t) => {
      const [, token] = await client.call('FEATURE.GET', `${id}:1`, 'LEASE', 60_000);
      await invalidate(eventOf(1), `${id}:{id}`);
      t.equal(await client.call('FEATURE.SET', `${id}:1`, 'old', 'LEASE', token), null);
    });
  }

  await t.test(`${name}: a truncate takes the template's keys, and no others`, async (t) => {
    const own = Array.from({ length: 1200 }, (_, index) => `u[1]:${index}`);
    const others = ['u[1]:1:cart', 'u1:1', 'u[1]x:1'];
    await client.call('MSET', ...[...own, ...others].flatMap((key) => [key, 'v']));
    const { text } = await invalidate(TRUNCATE, 'u[1]:{id}');
    t.match(text, /keys such as "u\[1\]:1:cart" were left.*\nInvalidated 1,200 keys/);
    t.strictSame(
      await client.pipeline([
        ['EXISTS', ...own],
        ['EXISTS', ...others],
      ]),
      [0, 3],
    );
    await invalidate(TRUNCATE, 'u[1]:{id*}');
    t.equal(await client.call('EXISTS', ...others), 2);
  });
}

await t.test('what cannot be invalidated is refused', async (t) => {
  await server.client.pipeline([
    ['FEATURE.ADD', 'plane:1', Date.now()],
    ['SET', 'bare', 'v'],
  ]);
  for (const [event, template, fault] of [
    [update(1), 'loud:{id}', /derived and follows its inputs/],
    [update(1), 'plane:{id}', /whose events nothing could load again/],
    [update('loud:1'), '{id}', /^line 1: the key "loud:1" is refused by .* derived key/],
    [TRUNCATE, '{id}', /^line 1: .* cannot be told from others/],
  ])
    t.match(await startEvents([event], [`users=${template}`], urlFlags(server)).ended, {
      code: 1,
      text: fault,
    });
  t.equal(await server.client.call('EXISTS', 'plane:1', 'bare'), 2);
});

await t.test('one proxy alone gets a warning, and Redis needs none', async (t) => {
  t.match((await startEvents([update(1)], ['users=r:{id}'], urlFlags(one)).ended).notes, [/is a proxy/]);
  await redis.client.call('MSET', 'r:1', 'v', 'r:2', 'v');
  t.match(await startEvents([update(1), TRUNCATE], ['users=r:{id}'], urlFlags(redis)).ended, {
    code: 0,
    text: /^Invalidated 2 keys/,
  });
  t.equal(await redis.client.call('EXISTS', 'r:1', 'r:2'), 0);
});

await t.test('a slow pipe is acted on at once, and outlasts a fault of the server', async (t) => {
  const { client } = redis;
  const command = [process.execPath, MAIN, 'invalidate', '--map', 'users=p:{id}', ...urlFlags(redis)];
  const child = spawn('env', ['NODE_OPTIONS=', ...command], { env: plainEnvironment() });
  t.teardown(() => child.kill('SIGKILL'));
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  await client.call('MSET', 'p:1', 'v', 'p:2', 'v');
  child.stdin.write(textOf([update(1), 'junk']));
  await until(async () => (await client.call('EXISTS', 'p:1')) === 0 && /line 2: /.test(output));

  await client.pipeline([
    ['CONFIG', 'SET', 'min-replicas-to-write', 1],
    ['CLIENT', 'KILL', 'TYPE', 'normal'],
  ]);
  child.stdin.write(textOf([update(2)]));
  await until(() => /NOREPLICAS.*trying again/.test(output));
  const impatient = await startEvents([update(2)], ['users=p:{id}'], [...urlFlags(redis), '--retry', '10ms'])
    .ended;
  t.match(impatient, { code: 1, text: /NOREPLICAS.*\nNo line is done/ });
  await client.call('CONFIG', 'SET', 'min-replicas-to-write', 0);
  await until(() => /works again/.test(output));
  t.equal(await client.call('EXISTS', 'p:2'), 0);

  child.kill('SIGTERM');
  t.strictSame(await once(child, 'close'), [1, null]);
  t.match(output, /interrupted\. The lines up to 3 are done/);
});
