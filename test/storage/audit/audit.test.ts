import t from 'tap';
import { Flag } from '../../../src/storage/memory/records.js';
import { startWarmfront } from '../../support/servers.js';
import { Faults } from '../durability/harness/faults.js';
import { Rig } from '../rig.js';
import { auditStore } from './store.mjs';

/** Each way of damaging the store returns a function that repairs it. */
function add(owner, field, amount) {
  owner[field] += amount;
  return () => (owner[field] -= amount);
}

await t.test('the audit catches each kind of damage', async (t) => {
  const rig = await Rig.start(t, { eviction: 'lru' });
  await rig.client.pipeline([
    ['SET', 'user:hot', 'value'],
    ['SET', 'user:expiring', 'value', 'EX', 1000],
    ['SET', 'item:cold', 'value', 'EX', 1000],
  ]);
  await rig.spill('item:cold');
  await rig.audit();

  const { tiers, writeBack } = rig.engine;
  const { arena, index, records, pins, evictor, earliestExpiry } = tiers.memory;
  const { directory, rocks } = tiers.disk;
  const [hot, cold] = [rig.locate('user:hot'), rig.locate('item:cold')];
  const [user, item] = [tiers.tables.named('user'), tiers.tables.named('item')];
  const flip = (flag) => {
    const toggle = () => records.mark(hot.record, flag, !records.has(hot.record, flag));
    toggle();
    return toggle;
  };
  const deleteFromRocks = async (from, to) => {
    const entries = await rocks.scan(Buffer.from(from), Buffer.from(to), 10);
    await rocks.write(entries.map(({ key }) => ({ key, value: null })));
    return () => rocks.write(entries);
  };

  const damages = {
    'the arena counts its bytes': () => add(arena, 'usedBytes', 4),
    'the index names every block': () => {
      index.remove(0, hot.hash, index.of(0).find(hot.hash));
      return () => index.insert(0, hot.hash, 1, hot.record);
    },
    'a value is tracked or pinned': () => {
      evictor.remove(hot.record);
      return () => evictor.admit(hot.record);
    },
    'a queue is linked both ways': () => {
      const previous = records.previous(hot.record);
      records.setPrevious(hot.record, hot.record);
      return () => records.setPrevious(hot.record, previous);
    },
    'pins and their flags agree': () => flip(Flag.Pinned),
    'an idle store has no pin': () => {
      const pin = pins.pin(hot.record);
      return () => pins.unpin(pin);
    },
    'the sweep of a page is due': () => {
      const times = earliestExpiry.splice(0);
      return () => earliestExpiry.push(...times);
    },
    'the write-back counts its backlog': () => add(writeBack, 'backlogBytes', 1),
    'user:hot is as clean as it says': () => flip(Flag.Dirty),
    'user:hot knows whether it is on disk': () => flip(Flag.OnDisk),
    'the store counts its keys': () => add(tiers.databases.get(0), 'keys', 1),
    'the store counts its expiring keys': () => add(tiers.databases.get(0), 'expiringKeys', -1),
    'table user counts its memoryBytes': () => add(user, 'memoryBytes', 1),
    'table item counts its keys': () => add(item, 'keys', 1),
    'the directory lists the catalog': () => {
      const summary = directory.set(directory.identify(cold), 0);
      return () => directory.set(directory.identify(cold), summary);
    },
    'the inventory is saved': () => deleteFromRocks('i', 'j'),
    'the saved inventory counts the keys by prefix': () => deleteFromRocks('n', 'o'),
    'item:cold is in the expiry index': () => deleteFromRocks('x', 'y'),
  };
  for (const [complaint, damage] of Object.entries(damages)) {
    const repair = await damage();
    await t.rejects(auditStore(rig.engine), new RegExp(complaint), complaint);
    await repair();
  }
});

for (const end of ['stop', 'dispose'] as const) {
  await t.test(`${end} fails if RocksDB has lost a write of a server process`, async (t) => {
    const faults = new Faults();
    const server = await startWarmfront({}, { env: faults.env });
    t.teardown(() => server.kill());
    const client = await server.connect();
    await client.call('SET', 'key', 'value');
    faults.set('rocks.write', 'skip');
    await client.call('SAVE');
    await t.rejects(server[end](), /failed its audit.*the directory lists the catalog/);
  });
}
