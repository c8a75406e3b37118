import type { CommandGroup, CommandRow } from '../command.js';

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

const OF_GROUP: Record<CommandGroup, readonly Category[]> = {
  string: ['string'],
  bitmap: ['bitmap'],
  hash: ['hash'],
  list: ['list'],
  set: ['set'],
  'sorted-set': ['sortedset'],
  generic: ['keyspace'],
  transactions: ['transaction'],
  pubsub: ['pubsub'],
  connection: ['connection'],
  server: [],
  feature: ['feature'],
  prefix: ['feature'],
  pool: [],
};

export function findCategory(name: string): Category | undefined {
  return CATEGORIES.find((category) => category === name.toLowerCase());
}

/** `parent` is the row of a subcommand's container. */
export function categoriesOf(row: CommandRow, group: CommandGroup, parent?: CommandRow): Category[] {
  const { flags } = row;
  const isContainer = row.subcommands !== undefined && row.run === undefined;
  const own = isContainer ? [] : (row.categories ?? parent?.categories ?? OF_GROUP[group]);
  const implied: Partial<Record<Category, boolean>> = {
    read: flags.includes('readonly') && !own.includes('scripting'),
    write: flags.includes('write') && !own.includes('scripting'),
    admin: flags.includes('admin'),
    dangerous: flags.includes('admin'),
    fast: flags.includes('fast'),
    slow: !flags.includes('fast'),
  };
  return CATEGORIES.filter((category) => own.includes(category) || implied[category]);
}
