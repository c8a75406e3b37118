import type { CommandGroup, Row } from '../row.js';
import { CATEGORIES, type Category } from './categories.js';

const OF_GROUP: Record<CommandGroup, readonly Category[]> = {
  string: ['string'],
  bitmap: ['bitmap'],
  hyperloglog: ['hyperloglog'],
  hash: ['hash'],
  list: ['list'],
  set: ['set'],
  'sorted-set': ['sortedset'],
  geo: ['geo'],
  stream: ['stream'],
  generic: ['keyspace'],
  transactions: ['transaction'],
  pubsub: [],
  scripting: ['scripting'],
  connection: ['connection'],
  server: [],
  cluster: [],
  feature: ['feature'],
  prefix: ['feature'],
  pool: [],
};

/**
 * A command's ACL categories. `row` is the command's declaration (see row.ts). For a subcommand, `parent` declares its
 * container, such as `CLIENT`.
 */
export function categoriesOf(
  row: Row<never, never>,
  group: CommandGroup,
  parent?: Row<never, never>,
): Category[] {
  const { flags } = row;
  const isContainer = row.subcommands !== undefined && row.run === undefined;
  const own = isContainer ? [] : (row.categories ?? parent?.categories ?? OF_GROUP[group]);
  const implied: Partial<Record<Category, boolean>> = {
    read: flags.includes('readonly') && !own.includes('scripting'),
    write: flags.includes('write') && row.runsScript !== true,
    pubsub: flags.includes('pubsub'),
    admin: flags.includes('admin'),
    dangerous: flags.includes('admin'),
    blocking: flags.includes('blocking'),
    fast: flags.includes('fast'),
    slow: !flags.includes('fast'),
  };
  return CATEGORIES.filter((category) => own.includes(category) || implied[category]);
}
