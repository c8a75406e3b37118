import { POLICY_NAMES } from '../../../src/storage/policy/arrangement.js';
import { Evictor, type EvictionOptions } from '../../../src/storage/policy/evictor.js';
import { Random } from '../../support/random.js';
import { TestEntries } from './test-entries.js';

export function optionsOf(...policies): EvictionOptions[] {
  return policies.flatMap((policy) => [false, true].map((tablePriority) => ({ policy, tablePriority })));
}

export const ALL_OPTIONS = optionsOf(...POLICY_NAMES);

export function range(length: number, first = 0): number[] {
  return Array.from({ length }, (_, index) => first + index);
}

/** An evictor that holds the keys from 0 to `count` - 1, dealt out in turn to `tables` tables. */
export function filled(options: EvictionOptions, count = 0, tables = 1) {
  const entries = new TestEntries();
  const random = new Random(1);
  const conditions = { now: () => 0, random: () => random.float(), isLoading: false };
  const evictor = new Evictor(entries, options, conditions);
  const admit = (key: number, tableId = 0, traits = {}) => {
    const entry = entries.create(key, tableId, traits);
    evictor.admit(entry);
    return entry;
  };
  const evict = () => entries.free(evictor.evict());
  /** Admits each key in turn, and gives the victims. */
  const scan = (keys: number[], traits = {}) => keys.map((key) => (admit(key, 0, traits), evict()));
  return {
    entries,
    evictor,
    conditions,
    scan,
    admit,
    evict,
    held: range(count).map((key) => admit(key, key % tables)),
  };
}
