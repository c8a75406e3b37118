import { Evictor, type EvictionOptions } from '../../src/policy/evictor.js';
import { TestEntries } from './test-entries.js';

export const ALL_OPTIONS: EvictionOptions[] = [
  { policy: 'lru', tablePriority: false },
  { policy: 'lru', tablePriority: true },
  { policy: 's3fifo', tablePriority: false },
  { policy: 's3fifo', tablePriority: true },
];

export function range(length: number, first = 0): number[] {
  return Array.from({ length }, (_, index) => first + index);
}

/** An evictor that holds the keys from 0 to `count` - 1, dealt out in turn to `tables` tables. */
export function filled(options: EvictionOptions, count = 0, tables = 1) {
  const entries = new TestEntries();
  const evictor = new Evictor(entries, options);
  const admit = (key: number, tableId = 0) => {
    const entry = entries.create(key, tableId);
    evictor.admit(entry);
    return entry;
  };
  const evict = () => entries.free(evictor.evict());
  return { entries, evictor, admit, evict, held: range(count).map((key) => admit(key, key % tables)) };
}
