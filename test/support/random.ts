import { SeededRandom } from '../../src/base/random/seeded-random.js';

/** Seeded, so that a failing run can be repeated. */
export class Random extends SeededRandom {
  pick<Item>(items: readonly Item[]): Item {
    return items[this.integer(0, items.length - 1)];
  }
}
