import assert from 'node:assert/strict';
import t from 'tap';
import { RecordMap } from '../../src/storage/memory/record-map.js';
import { Random } from '../support/random.js';
import { seedOf } from '../support/scale.js';

await t.test('it follows a Map as it grows and shrinks', async (t) => {
  const random = new Random(seedOf(1));
  const [map, model, records] = [new RecordMap(), new Map(), []];
  for (let step = 0; step < 200_000; step++) {
    const record = random.integer(-(2 ** 31), 2 ** 31 - 1) || 1;
    assert.equal(map.get(record), model.get(record));
    if (!model.has(record) && random.chance(step < 100_000 ? 0.8 : 0.2)) {
      map.set(record, step);
      model.set(record, step);
      records.push(record);
    } else if (records.length > 0) {
      const index = random.integer(0, records.length - 1);
      assert.equal(map.get(records[index]), model.get(records[index]));
      map.delete(records[index]);
      model.delete(records[index]);
      records[index] = records.at(-1);
      records.pop();
    }
  }
  t.strictSame([map.size, map.values().sort()], [model.size, [...model.values()].sort()]);
});
