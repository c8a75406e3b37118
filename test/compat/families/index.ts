import type { Recipe } from '../harness/inputs.js';
import { bits } from './bits.js';
import { expiry } from './expiry.js';
import { hashes } from './hashes.js';
import { keys, keyspace } from './keyspace.js';
import { strings } from './strings.js';

export const RECIPES: readonly Recipe[] = [...strings, ...bits, ...hashes, ...keys, ...keyspace, ...expiry];
