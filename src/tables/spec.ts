/* The validated form of a tables module. define.ts describes each option as the user writes it. */
import type { VectorSpace } from '../storage/index.js';
import type { Encoded, ValueType } from './codec.js';
import type { SemanticSpec } from './semantic/spec.js';
import type { WindowsSpec } from './windows/spec.js';

/** The most derivation steps in a chain of tables, counted from a table with no inputs. */
export const MAX_DEPTH = 32;
/** The most inputs that one record may have, whether named by `from` or by `keys`. */
export const MAX_FAN_IN = 1024;
export const DEFAULT_TIMEOUT_MS = 5000;
/** The most entities in one run of a schedule. */
export const MAX_SCHEDULED_ENTITIES = 1_000_000;

export interface ScheduleSpec {
  /** The first scheduled time after `now`, or Infinity if there is none. */
  nextAfter(now: number): number;
  /** The entities of the run at `now`, as byte text (one character per byte). */
  entities(now: Date): Promise<readonly string[]>;
  readonly concurrency: number;
}

/** One table's validated definition, with defaults. Names and prefixes are byte text (one character per byte). */
export interface TableSpec {
  /** The name of one of the kinds in kinds.ts. */
  readonly kind: string;
  readonly name: string;
  readonly prefix: string;
  readonly type: ValueType;
  /** This and `maxmemoryBytes` are Infinity if not set. */
  readonly ttlMs: number;
  readonly maxmemoryBytes: number;
  readonly priority: number | null;
  /** Null if the cost is to be measured. */
  readonly costMs: number | null;
  readonly spill: 'auto' | 'always' | 'never';
  readonly version: string;
  /** A digest of the source of the table's `keys`, `compute`, `load` and `loadMany`, or null if it has none. */
  readonly sourceDigest: string | null;
  /** This, `staleIfErrorMs` and `negativeTtlMs` are 0 if not set. */
  readonly maxAgeMs: number;
  readonly staleIfErrorMs: number;
  readonly negativeTtlMs: number;
  readonly timeoutMs: number;
  /** Null means that the fallback is nil. Undefined means that there is no fallback. */
  readonly fallback: Encoded | null | undefined;
  readonly prefetch: boolean;
  /** Null unless the table has `dim`. */
  readonly vector: VectorSpace | null;
  readonly compresses: boolean;
  /** This and `semantic` are present only in a table of that kind. */
  readonly windows?: WindowsSpec;
  readonly semantic?: SemanticSpec;
  readonly schedule: ScheduleSpec | null;

  /** The names of the input tables. Empty unless the table has `compute`. */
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

/** Finds out whether any key of the table is stored. */
export type HasKeys = (spec: TableSpec) => Promise<boolean>;
