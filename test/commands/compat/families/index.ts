import type { Recipe } from '../harness/inputs.js';
import { bits } from './bits.js';
import { blocking } from './blocking.js';
import { dumps } from './dumps.js';
import { expiry } from './expiry.js';
import { geo } from './geo.js';
import { hashes } from './hashes.js';
import { hyperLogLog } from './hyperloglog.js';
import { acrossDatabases, keys, keyspace } from './keyspace.js';
import { lexicons } from './lexicons.js';
import { lists } from './lists.js';
import { throughScripts } from './scripts.js';
import { sets } from './sets.js';
import { sortedSets } from './sorted-sets.js';
import { strings } from './strings.js';

export const RECIPES: readonly Recipe[] = [
  ...strings,
  ...bits,
  ...hashes,
  ...lists,
  ...sets,
  ...sortedSets,
  ...blocking,
  ...lexicons,
  ...keys,
  ...keyspace,
  ...expiry,
];

/** Left out of the runs through a proxy, whose backends may be servers that give other digits and bytes than Redis 7.0. */
export const REDIS_7_0_RECIPES: readonly Recipe[] = [
  ...acrossDatabases,
  ...dumps,
  ...geo,
  ...hyperLogLog,
  ...throughScripts([...strings, ...lists, ...sortedSets, ...keys, ...expiry]),
];
