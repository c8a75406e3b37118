/**
 * What a key is mostly used for, and how many such keys there are. Any command meets any kind now and then. Each
 * command costs a pool several processes' time, so its runs are shorter and need fewer keys.
 */
export const KINDS = {
  text: { type: 'string', alone: 600, inPool: 320, isLarge: false },
  number: { type: 'string', alone: 100, inPool: 50, isLarge: false },
  hash: { type: 'hash', alone: 200, inPool: 100, isLarge: false },
  list: { type: 'list', alone: 80, inPool: 45, isLarge: false },
  set: { type: 'set', alone: 80, inPool: 45, isLarge: false },
  zset: { type: 'zset', alone: 80, inPool: 45, isLarge: false },
  wide: { type: 'hash', alone: 8, inPool: 12, isLarge: true },
  largeList: { type: 'list', alone: 4, inPool: 12, isLarge: true },
  largeSet: { type: 'set', alone: 4, inPool: 12, isLarge: true },
  largeZset: { type: 'zset', alone: 4, inPool: 12, isLarge: true },
};

export type Kind = keyof typeof KINDS;

const NAMES = Object.keys(KINDS) as Kind[];
export const COMMON_KINDS = NAMES.filter((kind) => !KINDS[kind].isLarge);
export const LARGE_KINDS = NAMES.filter((kind) => KINDS[kind].isLarge);
export const TYPES = [...new Set(NAMES.map((kind) => KINDS[kind].type))];

export function byKind(): Record<Kind, Buffer[]> {
  return Object.fromEntries(NAMES.map((kind) => [kind, []])) as Record<Kind, Buffer[]>;
}
