/* The ACL categories and key rights of the commands that a proxy only forwards. ioredis's table lacks both. */
import { hasFlag } from '@ioredis/commands';
import type { Category } from '../access/categories.js';
import type { CommandRow } from '../command.js';
import type { KeyUse } from '../row.js';

/** The first match wins. A name's prefix shows its data type, so commands of future Redis versions are covered too. */
const CATEGORIES_BY_NAME: [RegExp, Category[]][] = [
  [/^(eval|fcall|script)/, ['scripting']],
  [/^restore/, ['keyspace', 'dangerous']],
  [/^dump/, ['keyspace']],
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

/**
 * The commands for which Redis requires fewer rights than the default: read access for a read, and both read and write
 * access for a write.
 */
const KEY_USES: Record<string, KeyUse | readonly [KeyUse, KeyUse] | undefined> = {
  restore: 'OW update',
};

export function accessOf(name: string): Pick<CommandRow, 'categories' | 'keyUse' | 'runsScript'> {
  const ofType = CATEGORIES_BY_NAME.find(([pattern]) => pattern.test(name))?.[1] ?? [];
  return {
    categories: hasFlag(name, 'blocking') ? [...ofType, 'blocking'] : ofType,
    keyUse: KEY_USES[name],
    runsScript: /^(eval|fcall)/.test(name),
  };
}
