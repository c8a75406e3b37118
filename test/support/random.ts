import { SeededRandom } from '../../src/base/random/seeded-random.js';

/** Seeded, so that a failing run can be repeated. */
export class Random extends SeededRandom {
  pick<Item>(items: readonly Item[]): Item {
    return items[this.integer(0, items.length - 1)];
  }

  bytes(length: number): Buffer {
    const words = new Uint32Array(Math.ceil(length / 4));
    for (let index = 0; index < words.length; index++) words[index] = this.word();
    return Buffer.from(words.buffer, 0, length);
  }
}
