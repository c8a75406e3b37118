import type { VectorSpace } from '../store/coding/vector-space.js';
import type { Encoded, ValueType } from './codec.js';
import type { SemanticSpec } from './semantic/spec.js';
import type { WindowsSpec } from './windows/spec.js';

/** From a table with no inputs to the end of the longest chain that derives from it. */
export const MAX_DEPTH = 32;
/** The inputs of one record, by `from` or by `keys`. */
export const MAX_FAN_IN = 1024;
export const DEFAULT_TIMEOUT_MS = 5000;
/** In one run of a schedule. */
export const MAX_SCHEDULED_ENTITIES = 1_000_000;

export interface ScheduleSpec {
  /** The first of its times after this one, or Infinity. */
  nextAfter(now: number): number;
  /** With one character for each byte. */
  entities(now: Date): Promise<readonly string[]>;
  readonly concurrency: number;
}

/** One table of the module, checked and with its defaults. Names and prefixes have one character for each byte. */
export interface TableSpec {
  readonly name: string;
  readonly prefix: string;
  readonly type: ValueType;
  /** Infinity for none, as for `maxmemoryBytes`. */
  readonly ttlMs: number;
  readonly maxmemoryBytes: number;
  readonly priority: number | null;
  /** Null if it is to be measured. */
  readonly costMs: number | null;
  readonly spill: 'auto' | 'always' | 'never';
  readonly version: string;
  /** A digest of the source of the functions that make its results, or null if it has none. */
  readonly sourceDigest: string | null;
  /** Zero for none, as for the next two. */
  readonly maxAgeMs: number;
  readonly staleIfErrorMs: number;
  readonly negativeTtlMs: number;
  readonly timeoutMs: number;
  /** Null stands for nil, and undefined for no fallback. */
  readonly fallback: Encoded | null | undefined;
  readonly prefetch: boolean;
  /** Null unless it has `dim`. */
  readonly vector: VectorSpace | null;
  readonly compresses: boolean;
  readonly windows: WindowsSpec | null;
  readonly semantic: SemanticSpec | null;
  readonly schedule: ScheduleSpec | null;

  /** The names of its input tables. Empty unless it has `compute`. */
  readonly from: readonly string[];
  readonly keys: ((entity: string) => unknown) | null;
  readonly compute: ((inputs: unknown[], entity: string) => unknown) | null;
  readonly load: ((entity: string) => unknown) | null;
  /** Gives an array in the same order, or a `Map` by entity. */
  readonly loadMany: ((entities: string[]) => unknown) | null;
  readonly save: ((entity: string, value: unknown) => unknown) | null;
  /** Gives an iterable, or an async one, of every entity that the origin has. */
  readonly entities: (() => unknown) | null;
}

export interface TablesModule {
  /** Each table comes after its inputs. */
  readonly tables: readonly TableSpec[];
  /** Calls the module's own `close`, if it exports one. */
  close(): Promise<void>;
}

export function kindOf({
  compute,
  load,
  loadMany,
  windows,
  semantic,
}: TableSpec): 'raw' | 'derived' | 'origin' | 'window' | 'semantic' {
  if (semantic !== null) return 'semantic';
  if (windows !== null) return 'window';
  if (compute !== null) return 'derived';
  return load === null && loadMany === null ? 'raw' : 'origin';
}
