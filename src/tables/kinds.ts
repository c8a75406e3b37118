import { SEMANTIC_KIND } from './semantic/kind.js';
import type { TableKind } from './table-kind.js';
import { WINDOW_KIND } from './windows/kind.js';

/** The kind of a table whose options choose no other. Clients write its values. */
export const RAW_KIND: TableKind = { name: 'raw', chosenBy: [] };
// These two need no service of their own, because the resolver computes and loads their values.
const DERIVED_KIND: TableKind = { name: 'derived', chosenBy: ['compute'] };
const ORIGIN_KIND: TableKind = { name: 'origin', chosenBy: ['load', 'loadMany'] };

/** A table is of the first kind that its options choose. So a table with `semantic` and `load` is semantic. */
export const KINDS: readonly TableKind[] = [SEMANTIC_KIND, WINDOW_KIND, DERIVED_KIND, ORIGIN_KIND];
