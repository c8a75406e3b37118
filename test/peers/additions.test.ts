// What Redis 8 and Valkey 9 added to the types of Redis 7.0, compared with those servers reply by reply.
import t from 'tap';
import { Twin } from '../commands/compat/harness/twin.js';
import { commandsOf, connect, heard } from '../commands/messaging/listening.js';
import { serve } from '../proxy/serving/setup.js';
import { type Command, Random } from '../support/client.js';
import { startPeer } from '../support/peers.js';
import { SCALE, seedOf } from '../support/scale.js';
import { startWarmfront } from '../support/servers.js';
import { Recipes } from './additions/recipes.js';

const ROUNDS = 60 * SCALE;
const COMMANDS_IN_ROUND = 50;

for (const peer of ['redis8', 'valkey'] as const) {
  for (const [maxmemory, protocol] of [
    ['1mb', 2],
    ['256mb', 3],
  ] as const) {
    await t.test(`${peer}, maxmemory ${maxmemory}, RESP${protocol}`, async (t) => {
      const [subject, reference] = await Promise.all([
        serve(t, startWarmfront({ maxmemory })),
        serve(t, startPeer(peer)),
      ]);
      const twin = await Twin.connect({ subject, reference }, 2);
      t.teardown(() => twin.close());
      await Promise.all([twin.subject, twin.reference].map((client) => client.call('HELLO', protocol)));
      const recipes = new Recipes(new Random(seedOf(protocol)));
      const next = (): Command => (peer === 'redis8' ? recipes.redis() : recipes.valkey());
      let succeeded = 0;
      twin.observe = (_, reply) => (succeeded += Number(reply.type !== 'error'));

      for (let round = 0; round < ROUNDS; round++) {
        if (round % 20 === 0) await twin.send([...recipes.audit(), ['FLUSHALL'], ...recipes.population()]);
        const commands = Array.from({ length: COMMANDS_IN_ROUND }, next);
        const transaction = [['MULTI'], ...commands.splice(0, 6), ['EXEC']];
        await twin.send([...recipes.ballast(), ...transaction, ...commands]);
      }
      await twin.send(recipes.audit());
      t.ok(succeeded > ROUNDS * COMMANDS_IN_ROUND * 0.7, `${succeeded} commands succeeded on both`);
      const { disk_hits: diskHits } = await subject.client.info();
      t.equal(Number(diskHits) > ROUNDS, maxmemory === '1mb', `${diskHits} disk hits`);
    });
  }
}

await t.test('the additions have the keyspace events of Redis 8', async (t) => {
  const script = `SET k v PXAT 1; SET k a; SET k v PXAT 1 GET; SET k v EXAT 1 NX; RPUSH k a; SET k v EXAT 1;
    MSETEX 2 k 1 k 2 EX 100; MSETEX 2 k 1 j 2 KEEPTTL; MSETEX 1 k 1 NX; DELEX k IFEQ 2; DELEX k IFEQ 1; DELEX k IFEQ 1;
    DELEX k; DELEX j; SET k a IFEQ b; SET k a IFEQ b GET; DIGEST k;
    HSETEX h PXAT 1 FIELDS 1 a 1; HSETEX h FXX FIELDS 1 a 1; HSETEX h FIELDS 2 a 1 b 2; HSETEX h PXAT 1 FIELDS 1 z 1;
    HGETEX h EXAT 4000000000 FIELDS 1 a; HGETEX h EXAT 4000000000 FIELDS 1 a; HGETEX h EX 9 FIELDS 1 z;
    HGETEX h PERSIST FIELDS 1 a; HGETEX h PERSIST FIELDS 1 a; HGETDEL h FIELDS 1 b; HGETEX h PXAT 1 FIELDS 1 a;
    INCREX n PXAT 1; INCREX n EX 100; INCREX n EX 100 ENX; INCREX n PERSIST; INCREX n PERSIST; INCREX n UBOUND 0;
    INCREX n BYFLOAT 0.5; INCREX n BYFLOAT 1 PXAT 1; XACK s g 1; XACKDEL s g IDS 1 1; XDELEX s IDS 1 1`;
  const servers = await Promise.all([serve(t, startWarmfront()), serve(t, startPeer('redis8'))]);
  const events = [];
  for (const server of servers) {
    const listener = await connect(t, server);
    await heard(listener, 'CONFIG SET notify-keyspace-events EAnm; PSUBSCRIBE __keyevent@*');
    await server.client.pipeline(commandsOf(script));
    events.push(await heard(listener));
  }
  t.strictSame(events[0], events[1]);
  t.ok(events[1].length > 40, `${events[1].length} events were compared`);
});

await t.test('without cluster-emulation, CLUSTER answers as a standalone server does', async (t) => {
  const subject = await serve(t, startWarmfront());
  for (const peer of ['redis8', 'valkey'] as const) {
    const reference = await serve(t, startPeer(peer));
    const [[, , , , , , , , , subcommands]] = await reference.client.call('COMMAND', 'INFO', 'cluster');
    // The latest releases compute a slot even so. Redis 7 does not.
    const commands = subcommands
      .filter(([name]) => name !== 'cluster|keyslot')
      .map(([name, arity]) => [...name.split('|'), ...Array(Math.abs(arity) - 2).fill(1)]);
    const twin = await Twin.connect({ subject, reference }, 2);
    t.teardown(() => twin.close());
    const { expected } = await twin.send(commands);
    t.ok(expected.length > 25 && expected.every(({ type }) => type === 'error'), peer);
  }
});
