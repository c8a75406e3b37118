import { replyRandomFields, replyScanOfFields } from '../collections/fields.js';
import { hashAt } from '../collections/opening.js';
import { type CommandFamily, type CommandRow, ONE_KEY } from '../command.js';
import { READS_HASH, USES_CURSOR } from '../routing/route.js';

function lister(name: string, shown: 'fields' | 'values' | 'both', summary: string): CommandRow {
  return {
    name,
    arity: 2,
    flags: ['readonly'],
    keys: ONE_KEY,
    syntax: 'key',
    summary,
    run: (call): void => {
      const { reply } = call;
      const hash = hashAt(call, 1);
      if (shown === 'both') reply.map(hash.length);
      else reply.array(hash.length);
      hash.forEach(hash.allParts, (field, value) => {
        if (shown !== 'values') reply.bulk(field);
        if (shown !== 'fields') reply.bulk(value);
      });
    },
    route: READS_HASH,
  };
}

/** Hash commands that take no field names: listings, scans and random picks. */
export const hashListings: CommandFamily = {
  group: 'hash',
  rows: [
    lister('hgetall', 'both', 'Returns all fields with their values.'),
    lister('hkeys', 'fields', 'Returns all fields.'),
    lister('hvals', 'values', 'Returns all values.'),
    {
      name: 'hscan',
      arity: -3,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key cursor [MATCH pattern] [COUNT count] [NOVALUES]',
      summary: 'Returns the fields and values, some at a time.',
      run: (call): void => {
        replyScanOfFields(call, hashAt, (value) => {
          call.reply.bulk(value);
        });
      },
      route: USES_CURSOR,
    },
    {
      name: 'hrandfield',
      arity: -2,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key [count [WITHVALUES]]',
      summary: 'Returns random fields. A negative count allows repeats.',
      run: (call): void => {
        replyRandomFields(call, hashAt, 'withvalues');
      },
    },
  ],
};
