import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { NO_ENTRY } from '../../../src/storage/policy/entries.js';
import { propertyRuns } from '../../support/scale.js';
import { ALL_OPTIONS, filled, optionsOf } from './setup.js';

const TABLE_IDS = [0, 1, 2, 300];

/** Sizes and weights under which no two groups of a few hundred entries tie. Tables 0 and 2 share a group. */
const TENANTS = {
  weights: new Map([
    [1, 3],
    [300, 0.5],
  ]),
  meanBytes: (tableId) => (tableId === null ? 100 : 100 * Math.sqrt(tableId + 1)),
};
const withTenants = (list) => [...list, ...list.map((options) => ({ ...options, tenants: TENANTS }))];
const MODELLED = withTenants(optionsOf('lru', 's3fifo'));
const LINKED = withTenants(optionsOf('lru', 'mru', 's3fifo', 'tinylfu'));

/** The same rules over plain arrays, oldest first. S3-FIFO's ghost is left out: no key comes twice. */
class Model {
  records = [];
  tables = [];

  constructor(options) {
    this.options = options;
  }

  admit(key, tableId) {
    this.records.push({ key, tableId, uses: 0, isSmall: true });
    this.raise(tableId);
  }

  touch(key) {
    const record = this.records.find((other) => other.key === key);
    record.uses = Math.min(record.uses + 1, 3);
    if (this.options.policy === 'lru') this.records.push(this.remove(key));
    this.raise(record.tableId);
  }

  raise(tableId) {
    this.tables = [...this.tables.filter((other) => other !== tableId), tableId];
  }

  remove(key) {
    const index = this.records.findIndex((record) => record.key === key);
    return this.records.splice(index, 1)[0];
  }

  /** A tenant's table id, or null for all the other tables. */
  groupOf(tableId) {
    return this.options.tenants?.weights.has(tableId) ? tableId : null;
  }

  membersOf(group) {
    return this.records.filter((record) => this.groupOf(record.tableId) === group);
  }

  bytesOf(group) {
    return this.membersOf(group).length * TENANTS.meanBytes(group);
  }

  fullest() {
    const load = (group) => this.bytesOf(group) / (TENANTS.weights.get(group) ?? 1);
    return [null, ...TENANTS.weights.keys()].sort((a, b) => load(b) - load(a))[0];
  }

  victim(group = this.fullest()) {
    const coldest = this.tables.find((id) => this.membersOf(group).some((record) => record.tableId === id));
    for (;;) {
      const rivals = this.membersOf(group).filter(
        (record) => !this.options.tablePriority || record.tableId === coldest,
      );
      if (this.options.policy === 'lru') return rivals[0].key;
      const fromSmall = rivals.filter((record) => record.isSmall).length >= rivals.length * 0.1;
      const { key, tableId, uses } = rivals.find((record) => record.isSmall === fromSmall);
      if (uses < (fromSmall ? 2 : 1)) return key;
      this.remove(key);
      this.records.push({ key, tableId, uses: fromSmall ? 0 : uses - 1, isSmall: false });
    }
  }
}

function steps(weights) {
  const kinds = Object.entries(weights).flatMap(([kind, weight]) => Array(weight).fill(kind));
  const step = fc.tuple(fc.noBias(fc.constantFrom(...kinds)), fc.nat(1000));
  return fc.array(step, { maxLength: 400, size: 'max' });
}

/** Runs the steps on an evictor and a model, with an audit after each. */
function run(options, script, { checkVictims = false, others = [] }) {
  const { entries, evictor, admit, evict } = filled(options);
  const model = new Model(options);
  const held = new Map();
  const isLinked = others.every(({ policy }) => LINKED.some((linked) => linked.policy === policy));
  const evictOne = (key = evict(), group = undefined) => {
    assert.ok(held.delete(key));
    if (checkVictims) assert.equal(key, model.victim(group));
    model.remove(key);
  };

  script.forEach(([kind, choice], newKey) => {
    const tableId = TABLE_IDS[choice % TABLE_IDS.length];
    const [key, entry] = [...held][choice % held.size] ?? [];
    if (kind === 'admit') {
      held.set(newKey, admit(newKey, tableId));
      model.admit(newKey, tableId);
    } else if (kind === 'raise') {
      evictor.promoteTable(tableId);
      model.raise(tableId);
    } else if (kind === 'reconfigure') {
      evictor.reconfigure(others[choice % others.length]);
    } else if (kind === 'migrate') {
      evictor.migrate(choice % 12);
    } else if (kind === 'limit') {
      const victim = evictor.evictBeyond(tableId, choice);
      const isOver = model.groupOf(tableId) !== null && model.bytesOf(tableId) > choice;
      if (checkVictims) assert.equal(victim !== NO_ENTRY, isOver);
      if (victim !== NO_ENTRY) evictOne(entries.free(victim), tableId);
    } else if (held.size === 0) {
      assert.equal(evictor.evict(), NO_ENTRY);
    } else if (kind === 'touch') {
      evictor.touch(entry);
      model.touch(key);
    } else if (kind === 'promote') {
      evictor.promote(entry);
    } else if (kind === 'move') {
      held.set(key, entries.rename(entry));
      evictor.moved(held.get(key));
    } else if (kind === 'remove') {
      evictor.remove(entry);
      assert.equal(evictor.tracks(entry), false);
      held.delete(entries.free(entry));
      model.remove(key);
    } else {
      evictOne();
    }
    if (isLinked) entries.audit();
    assert.ok([...held.values()].every((other) => evictor.tracks(other)));
    assert.ok(evictor.bytes <= (isLinked ? 2 * held.size : held.size && 8 * 1024));
  });

  while (held.size > 0) evictOne();
  assert.equal(evictor.evict(), NO_ENTRY);
  assert.equal(evictor.migrate(0), false);
}

const SERVING = { admit: 5, touch: 10, raise: 1, move: 2, remove: 1, evict: 2, limit: 1 };

for (const options of MODELLED) {
  t.test(
    `${JSON.stringify({ ...options, tenants: 'tenants' in options })} chooses the model's victims`,
    async (t) => {
      const property = fc.property(steps(SERVING), (script) => run(options, script, { checkVictims: true }));
      t.doesNotThrow(() => fc.assert(property, propertyRuns(1, 30)));
    },
  );
}

for (const [name, others] of Object.entries({
  'linked policies': LINKED,
  'all policies': withTenants(ALL_OPTIONS),
})) {
  t.test(`no entry is lost or evicted twice, whenever the options change among ${name}`, async (t) => {
    const property = fc.property(
      fc.constantFrom(...others),
      steps({ ...SERVING, reconfigure: 1, migrate: 1, promote: 1 }),
      (options, script) => run(options, script, { others }),
    );
    t.doesNotThrow(() => fc.assert(property, propertyRuns(2, 200)));
  });
}
