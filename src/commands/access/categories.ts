/** Redis's ACL categories in Redis's order, plus `feature` for the `FEATURE` commands. */
export const CATEGORIES = [
  'keyspace',
  'read',
  'write',
  'set',
  'sortedset',
  'list',
  'hash',
  'string',
  'bitmap',
  'hyperloglog',
  'geo',
  'stream',
  'pubsub',
  'admin',
  'fast',
  'slow',
  'blocking',
  'dangerous',
  'connection',
  'transaction',
  'scripting',
  'feature',
] as const;
export type Category = (typeof CATEGORIES)[number];

export function findCategory(name: string): Category | undefined {
  return CATEGORIES.find((category) => category === name.toLowerCase());
}
