/* The messages between the main thread and the index thread. Names are byte text (one character per byte). */

/** Asks for the `count` entries most similar to `vector`, with a cosine similarity of at least `threshold`. */
export interface Search {
  readonly vector: Float32Array;
  readonly threshold: number;
  readonly count: number;
}

export interface IndexedEntry {
  readonly name: string;
  readonly vector: Float32Array;
  /** Infinity for never. */
  readonly expiresAt: number;
  /**
   * Whether a client wrote the record without `COST`, so that it cannot be made again. Such an entry is "raw", and
   * stays when its table is invalidated.
   */
  readonly isRaw: boolean;
}

/**
 * An order is a command for the index thread. Orders run in sequence, so a search sees every change that was sent
 * before it.
 */
export type Order =
  /** Creates an empty index, replacing any that the table has. */
  | { readonly type: 'open'; readonly table: string; readonly dim: number }
  | { readonly type: 'close'; readonly table: string }
  /** Sets the memory limit of one table's index. */
  | { readonly type: 'limit'; readonly table: string; readonly maxBytes: number }
  | ({ readonly type: 'put'; readonly table: string } & IndexedEntry)
  | { readonly type: 'remove'; readonly table: string; readonly name: string }
  /** Removes every entry that is not raw. */
  | { readonly type: 'invalidate'; readonly table: string }
  | ({ readonly type: 'search'; readonly table: string } & Search);

export interface Batch {
  readonly orders: readonly Order[];
  /** The memory limit for all indexes together. */
  readonly maxBytes: number;
  /** The server's time. Searches skip the entries that have expired by then. */
  readonly now: number;
}

/** Tells the thread to end. */
export const STOP = 'stop';

/** An entry that may be among the nearest. Unless it has changed, its true similarity is at least `minSimilarity`. */
export interface Candidate {
  readonly name: string;
  readonly minSimilarity: number;
}

export interface IndexCounts {
  readonly entries: number;
  readonly bytes: number;
  /** How many vectors are not yet in a search graph. Every search must scan them. */
  readonly backlog: number;
}

/** The index thread sends one report for each batch, and progress reports while it links rows into graphs. */
export interface Report {
  /** The candidates for each search in the batch. Null in a progress report. */
  readonly found: readonly (readonly Candidate[])[] | null;
  readonly counts: ReadonlyMap<string, IndexCounts>;
  /** The entries evicted to keep the indexes within their memory limits. */
  readonly evicted: readonly { readonly table: string; readonly name: string }[];
}
