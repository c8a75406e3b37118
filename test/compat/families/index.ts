import type { Recipe } from '../harness/inputs.js';
import { expiry } from './expiry.js';
import { hashes } from './hashes.js';
import { keys, keyspace } from './keyspace.js';
import { strings } from './strings.js';

export const RECIPES: readonly Recipe[] = [...strings, ...hashes, ...keys, ...keyspace, ...expiry];
