/* The ACL categories of the commands that a proxy only forwards. ioredis's table lacks them. */
import { hasFlag } from '@ioredis/commands';
import type { Category } from '../access/categories.js';
import type { CommandRow } from '../command.js';

/** The first match wins. A name's prefix shows its data type, so commands of future Redis versions are covered too. */
const CATEGORIES_BY_NAME: [RegExp, Category[]][] = [
  [/^(msetex|delex|digest|increx)$/, ['string']],
  [/^bit/, ['bitmap']],
  [/^geo/, ['geo']],
  [/^pf/, ['hyperloglog']],
  [/^x/, ['stream']],
  [/^h/, ['hash']],
  [/^s/, ['set']],
  [/^b?z/, ['sortedset']],
  [/^b?[lr]/, ['list']],
];

export function accessOf(name: string): Pick<CommandRow, 'categories'> {
  const ofType = CATEGORIES_BY_NAME.find(([pattern]) => pattern.test(name))?.[1] ?? [];
  return {
    categories: hasFlag(name, 'blocking') ? [...ofType, 'blocking'] : ofType,
  };
}
