/* The numbers that a run can be given. Each has a flag: `diskKeys` is set by `--disk-keys`. */

interface SizeFlag {
  readonly default: number;
  readonly range: readonly [least: number, greatest: number];
  readonly doc: string;
}

/** With fewer keys, some servers would be given less than the least `maxmemory`. */
const KEY_RANGE = [20_000, 100_000_000] as const;

export const SIZE_FLAGS = {
  rounds: { default: 5, range: [1, 100], doc: 'rounds for each server' },
  loads: { default: 3, range: [1, 100], doc: 'rounds, where each round loads a new server' },
  seconds: { default: 3, range: [1, 600], doc: 'the length of a round' },
  warmUp: { default: 5, range: [1, 600], doc: 'seconds of traffic before the first round' },
  learning: {
    default: 20,
    range: [1, 600],
    doc: 'the warm-up of chain, in which the server learns its costs',
  },
  firstSeconds: { default: 10, range: [1, 600], doc: 'the length of a round of disk-zipf-first' },
  keys: { default: 1_000_000, range: KEY_RANGE, doc: 'keys, where no other flag applies' },
  diskKeys: {
    default: 500_000,
    range: KEY_RANGE,
    doc: 'values of 1 KB on disk; memory is 1 MB for each 10,000',
  },
  restartKeys: {
    default: 3_000_000,
    range: [30_000, KEY_RANGE[1]],
    doc: 'keys of restart; memory is in proportion',
  },
  startKeys: { default: 10_000_000, range: KEY_RANGE, doc: 'keys of start and start-killed' },
  members: {
    default: 500_000,
    range: [1000, 10_000_000],
    doc: 'members of a collection in the stall sections',
  },
  entities: { default: 1000, range: [10, 100_000], doc: 'entities with windows' },
  events: { default: 250_000, range: [1000, 10_000_000], doc: 'events in the smaller file of window-import' },
} as const satisfies Record<string, SizeFlag>;

export type Sizes = Readonly<Record<keyof typeof SIZE_FLAGS, number>>;

export function mapSizes(valueOf: (name: keyof Sizes) => number): Sizes {
  const names = Object.keys(SIZE_FLAGS) as (keyof Sizes)[];
  return Object.fromEntries(names.map((name) => [name, valueOf(name)])) as Sizes;
}

export const DEFAULT_SIZES = mapSizes((name) => SIZE_FLAGS[name].default);
