import type { Span } from '../../base/index.js';
import type { DeclaredTable } from '../declared-table.js';
import type { Search } from './protocol.js';
import type { SemanticSpec } from './spec.js';

export type SemanticTable = DeclaredTable & { readonly spec: { readonly semantic: SemanticSpec } };

export function isSemantic(table: DeclaredTable | undefined): table is SemanticTable {
  return table?.spec.semantic !== undefined;
}

/** A key and its similarity to a query. `name` is the key as byte text (one character per byte). */
export interface Near {
  readonly name: string;
  readonly similarity: number;
}

export interface Match extends Near {
  readonly value: Span;
}

/** What a table's `load` gave for a text. */
export interface Answer {
  readonly name: string;
  readonly value: Span;
  readonly vector: Float32Array;
  readonly costMs: number;
}

/** Searches and stores the entries of semantic tables. An entry is a record that has an embedding. */
export interface Entries {
  /** Returns the best match first. The values stay valid after the store changes. */
  nearest(table: SemanticTable, search: Search): Promise<Match[]>;
  /** Stores the answer as a recomputable record, unless `isWanted` returns false just before the write. */
  put(table: SemanticTable, answer: Answer, isWanted: () => boolean): Promise<void>;
}

/** The most similar entries that reach the search's threshold, best first. */
export function best<Found extends Near>(all: readonly Found[], { threshold, count }: Search): Found[] {
  return all
    .filter(({ similarity }) => similarity >= threshold)
    .sort((first, second) => second.similarity - first.similarity || (first.name < second.name ? -1 : 1))
    .slice(0, count);
}
