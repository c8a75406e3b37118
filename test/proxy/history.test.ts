import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { NEEDS_TRACKING } from '../support/backend.js';
import { Random } from '../support/client.js';
import { startRelay } from '../support/pool.js';
import { SCALE, seedOf } from '../support/scale.js';
import { startWarmfront } from '../support/servers.js';
import { findBreaches, ONCE, type Write } from './trial/checker.js';
import { placement, ringOf, startDurableRedis, untilDown } from './trial/rig.js';
import { stringOf, Workload } from './trial/workload.js';

const SEED = seedOf(1);
const MAX_STALENESS_MS = 250;
const TIMEOUT_MS = 200;
const MAX_ROUNDS = 5;

await t.test('the checker', async (t) => {
  const at = (sentAt: number, value: string | null, rest: Partial<Write> = {}): Write => ({
    cell: 'key',
    connection: sentAt,
    server: 'one',
    order: 0,
    sentAt,
    doneAt: sentAt + 1,
    value,
    outcome: 'acknowledged',
    ...rest,
  });
  const rules = (writes: Write[], read: Write) =>
    findBreaches({ writes, reads: [read] }, 100).map(({ rule }) => rule);
  const other = { server: 'other' };
  const both = [at(0, 'old'), at(10, 'new')];

  t.strictSame(rules(both, at(20, 'new')), []);
  t.strictSame(rules(both, at(20, 'old')), ['own write']);
  t.strictSame(rules(both, at(10.5, 'old')), [], 'a read during the write');
  t.strictSame(rules(both, at(10.5, 'old', { connection: 10, order: 1 })), ['own write'], 'in one pipeline');
  t.strictSame(rules(both, at(110, 'old', other)), [], 'within the bound');
  t.strictSame(rules(both, at(112, 'old', other)), ['max-staleness']);
  t.strictSame(rules(both, at(200, null, other)), ['false nil']);
  t.strictSame(rules([...both, at(20, null)], at(30, null)), []);
  t.strictSame(rules([...both, at(20, null)], at(200, 'new', other)), ['max-staleness'], 'resurrected');
  t.strictSame(rules(both, at(20, 'made up')), ['never written']);
  t.strictSame(rules(both, at(5, 'new')), ['never written'], 'not yet');
  t.strictSame(rules([at(0, 'no', { outcome: 'refused' })], at(5, 'no')), ['reported not written']);
  t.strictSame(rules([at(0, ONCE, { outcome: 'uncertain' })], at(5, '2')), ['applied twice']);

  const late = at(0, 'late', { outcome: 'uncertain' });
  t.strictSame(rules([late], at(200, null)), [], 'an uncertain write need not land');
  t.strictSame(
    rules([late, at(10, 'new', other)], at(200, 'late')),
    [],
    'or may, after that of another proxy',
  );
  t.strictSame(rules([late, at(10, 'new')], at(200, 'late')), ['own write'], 'but not of its own');
});

await t.test(`two proxies keep their promise through faults, seed ${SEED}`, async (t) => {
  const names = ['a', 'b', 'c'];
  const backends = await Promise.all([startDurableRedis(), startDurableRedis(), startWarmfront()]);
  t.teardown(() => Promise.all(backends.map((backend) => backend.dispose())));
  const [near, hot] = await Promise.all(
    ['yes', 'no'].map(async (nearCache) => {
      const relays = await Promise.all(backends.map((backend) => startRelay(backend)));
      const [a, b, c] = relays;
      const server = await startWarmfront({
        backends: ringOf({ a, b, c }),
        'near-cache': nearCache,
        'max-staleness': MAX_STALENESS_MS,
        'backend-timeout': TIMEOUT_MS,
        'hot-key-threshold': 5,
      });
      t.teardown(async () => {
        await server.dispose();
        await Promise.all(relays.map((relay) => relay.close()));
      });
      return { name: nearCache === 'yes' ? 'near' : 'hot', server, relays, admin: await server.connect() };
    }),
  );
  const proxies = [near, hot];

  const workload = new Workload({ seed: SEED, groups: 24, hotGroups: 4, writeShare: 0.15, pauseMs: 30 });
  t.teardown(() => workload.stop());
  await workload.fill(near.name, near.server);
  for (const { name, server } of proxies)
    for (const protocol of [2, 2, 3] as const) workload.addClient(name, server, protocol);
  const ownerOf = placement(...names);
  names.forEach((name, index) => {
    workload.addDirectWriter(name, backends[index], (group) => ownerOf(stringOf(group)) === name);
  });

  const random = new Random(SEED);
  // Long enough to outlast both the timeout and the bound.
  const outage = () => sleep(random.integer(MAX_STALENESS_MS + 100, MAX_STALENESS_MS * 3));
  const kill = async (index: number) => {
    await backends[index].kill();
    await sleep(random.integer(0, MAX_STALENESS_MS));
    await backends[index].restart();
  };
  const stall = async (victims: typeof proxies, index: number, end: 'resume' | 'cut' | 'strand') => {
    const relays = victims.map(({ relays }) => relays[index]);
    for (const relay of relays) relay.stall();
    await (end === 'resume' ? outage() : sleep(TIMEOUT_MS / 2));
    for (const relay of relays) relay[end]();
    if (end === 'strand') await outage();
    for (const relay of relays) relay.resume();
  };
  const faults: ((index: number) => unknown)[] = [
    (index) => kill(index % 2),
    () => kill(2),
    async (index) => {
      backends[index].freeze();
      await outage();
      backends[index].thaw();
    },
    (index) => proxies.forEach(({ relays }) => relays[index].cut()),
    (index) => stall(proxies, index, 'resume'),
    // Cut off from every backend, it has only its copies, while others write on.
    async () => {
      for (const relay of near.relays) relay.stall();
      await sleep(MAX_STALENESS_MS * 4);
      for (const relay of near.relays) relay.resume();
    },
    (index) => stall([hot], index, 'resume'),
    (index) => stall([near], index, 'cut'),
    (index) => stall(proxies, index, 'strand'),
  ];
  const { history } = workload;
  /** How often each thing has happened that the checks below are about. */
  const evidence = async () => {
    const [nearInfo, hotInfo] = await Promise.all(proxies.map(({ admin }) => admin.info()));
    const writesThatWere = (outcome: string) =>
      history.writes.filter((write) => write.outcome === outcome).length;
    return {
      'cells read': history.reads.length,
      'acknowledged writes': writesThatWere('acknowledged'),
      'uncertain writes': writesThatWere('uncertain'),
      'refused writes': writesThatWere('refused'),
      ...(!NEEDS_TRACKING.skip && {
        'reads of near copies that needed no fetch':
          Number(nearInfo.keyspace_hits) - Number(nearInfo.near_cache_fetches),
      }),
      'invalidations of near copies': Number(nearInfo.near_cache_invalidations),
      'reads of hot copies': Number(hotInfo.hot_key_copy_reads),
      'reads that lagged, and would breach a bound of 0': findBreaches(history, 0).filter(
        ({ rule }) => rule === 'max-staleness',
      ).length,
    };
  };
  // The counts are those at the end of the last round. The reads that needed no fetch are a difference, which can fall again.
  let counts = {};
  const lacksEvidence = () => Object.values<number>(counts).some((count) => count <= 0);
  // A slow machine gets less done in a round, so it may need more of them.
  for (let round = 0; round < SCALE || (round < MAX_ROUNDS && lacksEvidence()); round++) {
    for (const fault of random.shuffle(faults)) {
      await sleep(random.integer(100, 500));
      await fault(random.integer(0, backends.length - 1));
    }
    counts = await evidence();
  }
  await workload.stop();

  const errors = [...history.errors];
  for (const { admin } of proxies) await admin.call('CONFIG', 'SET', 'backend-timeout', 30_000);
  await sleep(MAX_STALENESS_MS);
  for (const { name, server, admin } of proxies) {
    await untilDown(admin, 0);
    await workload.readAll(name, server);
  }
  t.strictSame(history.errors.slice(errors.length), [], 'every key can be read in the end');
  t.strictSame(findBreaches(history, MAX_STALENESS_MS).slice(0, 3), []);
  t.strictSame(
    errors.filter((error) => !/^(UNAVAILABLE|UNCERTAIN|LOADING) /.test(error)),
    [],
  );

  for (const [name, count] of Object.entries<number>(counts)) t.ok(count > 0, `${name}: ${count}`);
  if (NEEDS_TRACKING.skip) t.pass('near copies outlive their fetches', NEEDS_TRACKING);
});
