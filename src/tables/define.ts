/* The public types for writing a tables module. This file imports nothing, so its type declarations stand alone. */

/** What functions see of a record, by its table's `type`. */
export interface Values {
  string: string;
  bytes: Buffer;
  number: number;
  // The shape of stored JSON is never checked. `unknown` would reject a function that declares the shape it expects.
  // eslint-disable-next-line @typescript-eslint/no-explicit-any
  json: any;
  hash: Record<string, string>;
  vector: Float32Array;
}

/** What functions may return, by their table's `type`. Null or undefined is no value. */
export interface Results {
  string: string;
  bytes: Uint8Array;
  number: number | bigint;
  json: string | number | boolean | object;
  hash: Readonly<Record<string, Field>> | ReadonlyMap<string, Field>;
  vector: Float32Array | Float64Array | readonly number[];
}

type Field = string | number | bigint | boolean | Uint8Array | null | undefined;
type Result<Type extends ValueType> = Results[Type] | null | undefined;
type Awaitable<Value> = Value | PromiseLike<Value>;

export type ValueType = keyof Values;
/** Milliseconds, or a number and its unit. */
export type Duration = number | `${number}${'ms' | 's' | 'm' | 'h' | 'd'}`;
/** Bytes, or a number and its unit: `1k` is 1000 bytes and `1kb` is 1024. */
export type Size = number | `${number}${SizeUnit | Uppercase<SizeUnit>}`;
type SizeUnit = '' | 'b' | 'k' | 'kb' | 'm' | 'mb' | 'g' | 'gb';

/** One feature of a window table. `of` names the event field to aggregate, and is optional only for `count`. */
export type WindowDefinition = { over: Duration } & (
  | { op: 'count'; of?: string }
  | { op: 'sum' | 'avg' | 'min' | 'max' | 'variance' | 'first' | 'last' | 'distinct'; of: string }
  | { op: 'percentile'; of: string; p: number }
);

export interface SemanticDefinition {
  /** How many numbers an embedding has. */
  dim: number;
  /** The minimum cosine similarity for a hit, from -1 to 1. The default is 0.95. */
  threshold?: number;
  /** Makes the embedding of a text, for `FEATURE.NEAR ... TEXT`. */
  embed?: (text: string) => Awaitable<Results['vector']>;
}

type Entity = string | number;

/** Which entities to compute or load before they are read, and when. */
export type ScheduleDefinition = (
  | {
      /** The time between runs. */
      every: Duration;
      cron?: never;
      timezone?: never;
    }
  | {
      /** Five fields, or six with seconds first. */
      cron: string;
      /** Such as `Europe/Berlin`. The default is UTC. */
      timezone?: string;
      every?: never;
    }
) & {
  /** A list, or a function of the time of the run. */
  entities: readonly Entity[] | ((now: Date) => Awaitable<Iterable<Entity> | AsyncIterable<Entity>>);
  /** How many entities are worked on at once. The default is 16. */
  concurrency?: number;
};

type NumericOperation = 'sum' | 'avg' | 'min' | 'max' | 'variance' | 'percentile';

/**
 * The value of one of a table's `Windows`. An empty window gives 0 for `count`, and null for every other operation.
 * `first` and `last` give a number or text, as the event did, unless another window makes the field numeric.
 *
 * A count is typed as a number, but it too is null for a while after you lengthen its window beyond the old `retain`.
 */
type WindowValue<Window, Windows> = Window extends { op: 'count' }
  ? number
  : Window extends { op: NumericOperation | 'distinct' }
    ? number | null
    : Window extends { of: NumericField<Windows[keyof Windows]> }
      ? number | null
      : number | string | null;

type NumericField<Window> = Window extends { op: NumericOperation; of: infer Field }
  ? string extends Field
    ? never
    : Field
  : never;

/**
 * Copies the type of each window. TypeScript checks the type of an object literal for excess properties, even in a
 * conditional type, so without the copy no window would extend `{ op: 'count' }`.
 */
type Copied<Windows> = {
  [Name in keyof Windows]: { [Option in keyof Windows[Name]]: Windows[Name][Option] };
};

/**
 * What a function receives for an input that is a window table. A window that is typed only as `WindowDefinition` could
 * have any operation, so its value is unchecked, like stored JSON.
 */
type WindowValues<Windows> = {
  -readonly [Name in keyof Windows]: WindowDefinition extends Windows[Name]
    ? Values['json']
    : WindowValue<Windows[Name], Windows>;
};

export interface TableDefinition<Type extends ValueType = ValueType, Inputs = never, Name = string> {
  /** What its keys start with. The default is its name and `:`. */
  prefix?: string;
  /** How functions see and return its values. The default is `string`. */
  type?: ValueType;
  /** The default lifetime of a record. */
  ttl?: Duration;
  /** The most memory that the table may take. */
  maxmemory?: Size;
  /** Its weight in eviction, above 0. */
  priority?: number;
  /** The time to compute or load one record. It is measured when absent. */
  cost?: Duration;
  /** Whether a record evicted from memory is written to disk. `never` requires `compute`, `load` or `loadMany`. */
  spill?: 'auto' | 'always' | 'never';
  /** Changing it makes every stored result stale. */
  version?: number | string;
  /** How long a result may be served after it goes out of date. */
  maxAge?: Duration;
  /** How long an out-of-date result may be served while the table's function is failing. */
  staleIfError?: Duration;
  /** How long to remember that an entity has no value. */
  negativeTtl?: Duration;
  /** The time limit of one call of a function. */
  timeout?: Duration;
  /** The value to serve when the function fails and no stale result may be served. */
  fallback?: Results[Type] | null;
  /** When reads start to miss in a burst, bring the table's other records and their inputs into memory in advance. */
  prefetch?: boolean;
  /** Entities to compute or load at set times. */
  schedule?: ScheduleDefinition;
  /** The length of each vector written to a `vector` table. Without it, vectors are neither checked nor packed. */
  dim?: number;
  /** How a vector's numbers are stored. The default is `float32`. */
  quantize?: 'float32' | 'fp16' | 'int8';
  /**
   * The path of a `.npy` projection matrix with k rows and `dim` columns, relative to the tables module. Reads then
   * return k numbers.
   */
  project?: string;
  /** Compresses large values, if that saves enough space. */
  compress?: 'lz4';
  /** The features to aggregate from the events that `FEATURE.ADD` sends. */
  windows?: Readonly<Record<string, WindowDefinition>>;
  /** The width of a tile: the time bucket whose events are aggregated together. */
  tile?: Duration;
  /** How long after its end a tile is taken to be complete. */
  lateness?: Duration;
  /** How much history is kept, counted back from an entity's newest event. The default is the longest window. */
  retain?: Duration;
  /** The most memory for its merged tiles, or false to merge them afresh at each read. */
  cache?: Size | boolean;
  /** Lets `FEATURE.NEAR` find entries by meaning. The table's `load` is then called with the text of each miss. */
  semantic?: SemanticDefinition;
  /** The tables that it derives from. */
  from?: readonly Name[];
  /**
   * Returns the input keys, which must belong to the `from` tables. By default, the inputs are the same entity in each
   * `from` table.
   */
  keys?: (entity: string) => readonly string[];
  /** Derives a value. An absent input is null. */
  compute?: (inputs: Inputs, entity: string) => Awaitable<Result<Type>>;
  /** Reads through to an origin. Return null if the origin has no such entity. */
  load?: (entity: string) => Awaitable<Result<Type>>;
  /** The batch form of `load`: an array in the same order, or a `Map` by entity. */
  loadMany?: (entities: string[]) => Awaitable<readonly Result<Type>[] | ReadonlyMap<string, Result<Type>>>;
  /** Writes through to the origin. */
  save?: (entity: string, value: Values[Type]) => unknown;
  /** Lists every entity that the origin has, so that reads of other ids can skip the origin. */
  entities?: () => Awaitable<Iterable<string> | AsyncIterable<string>>;
}

type TypeOf<Table> = Table extends { type: infer Type extends ValueType } ? Type : 'string';
type Input<Tables, Name> = Name extends keyof Tables
  ? Tables[Name] extends { windows: infer Windows }
    ? WindowValues<Copied<Windows>>
    : Values[TypeOf<Tables[Name]>] | null
  : never;
type InputTuple<Tables, From> = { -readonly [Index in keyof From]: Input<Tables, From[Index]> };

type InputsOf<Tables, Table> = Table extends { from: infer From extends readonly unknown[] }
  ? 'keys' extends keyof Table
    ? Input<Tables, From[number]>[]
    : InputTuple<Tables, From>
  : [];

/**
 * Drives type inference. TypeScript infers nothing from an object whose functions have parameters that are not yet
 * typed, unless it infers one property at a time. This mapped type makes it do so for each table's `type`, `from` and
 * `windows`, and for the names of the other options.
 */
type Outline<Tables> = {
  [Name in keyof Tables]: {
    [Option in keyof Tables[Name]]: Option extends 'type' | 'from' | 'windows'
      ? Tables[Name][Option]
      : Option extends keyof TableDefinition
        ? unknown
        : never;
  };
};

type Definitions<Tables> = {
  [Name in keyof Tables]: TableDefinition<TypeOf<Tables[Name]>, InputsOf<Tables, Tables[Name]>, keyof Tables>;
};

/** Returns its argument. It is there to infer the types of each table's functions, and to check them. */
export function defineTables<const Tables>(
  tables: Outline<Tables> & NoInfer<Definitions<Tables>>,
): Definitions<Tables> {
  return tables;
}
