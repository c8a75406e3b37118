import { OUT_OF_SCOPE } from '../../../../src/commands/out-of-scope.js';
import { Random, type Client } from '../../../support/client.js';
import { RECIPES } from '../families/index.js';
import { nameOf } from './agree.js';
import { Inputs } from './inputs.js';

const CATEGORIES = ['string', 'bitmap', 'hash', 'list', 'set', 'sortedset'];

/**
 * The commands that should be among those that ran, and are not. Redis lists those of each type, so one that has no
 * recipe is missed too.
 */
export async function unproven(redis: Client, ran: ReadonlySet<string>): Promise<string[]> {
  const lists = await redis.pipeline(
    CATEGORIES.map((name) => ['COMMAND', 'LIST', 'FILTERBY', 'ACLCAT', name]),
  );
  const absent = OUT_OF_SCOPE.flatMap(({ commands }) => commands);
  const sample = new Inputs(new Random(0));
  const wanted = [
    ...(lists.flat() as string[]).filter((name) => !absent.includes(name)).map((name) => name.toUpperCase()),
    ...RECIPES.map(([, make]) => nameOf(make(sample))),
  ];
  return [...new Set(wanted)].filter((name) => !ran.has(name));
}
