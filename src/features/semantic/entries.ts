import type { Span } from '../../bytes/span.js';
import type { DeclaredTable } from '../declared-table.js';
import type { Search } from './protocol.js';
import type { SemanticSpec } from './spec.js';

export type SemanticTable = DeclaredTable & { readonly spec: { readonly semantic: SemanticSpec } };

export function isSemantic(table: DeclaredTable | undefined): table is SemanticTable {
  return table !== undefined && table.spec.semantic !== null;
}

/** `name` is the key, with one character for each byte. */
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

/** Where the entries of semantic tables are: in this server's store, or in its pool. */
export interface Entries {
  /** The best first, with values in bytes that last. */
  nearest(table: SemanticTable, search: Search): Promise<Match[]>;
  /** Stores it as a recomputable record, unless `isWanted` says no at the last moment. */
  keep(table: SemanticTable, answer: Answer, isWanted: () => boolean): Promise<void>;
}

export function best<Found extends Near>(all: readonly Found[], { threshold, count }: Search): Found[] {
  return all
    .filter(({ similarity }) => similarity >= threshold)
    .sort((first, second) => second.similarity - first.similarity || (first.name < second.name ? -1 : 1))
    .slice(0, count);
}
