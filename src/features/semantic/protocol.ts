/* What the server and the thread of the indexes say to each other. Names have one character for each byte. */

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
  readonly isRaw: boolean;
}

/** The thread carries these out in order, so a search sees every change that was sent before it. */
export type Order =
  /** Starts an empty index, in the place of any that the table has. */
  | { readonly type: 'open'; readonly table: string; readonly dim: number }
  | { readonly type: 'close'; readonly table: string }
  | { readonly type: 'bound'; readonly table: string; readonly maxBytes: number }
  | ({ readonly type: 'put'; readonly table: string } & IndexedEntry)
  | { readonly type: 'remove'; readonly table: string; readonly name: string }
  | { readonly type: 'invalidate'; readonly table: string }
  | ({ readonly type: 'search'; readonly table: string } & Search);

export interface Batch {
  readonly orders: readonly Order[];
  /** For all indexes together. */
  readonly maxBytes: number;
}

/** Tells the thread to end. */
export const STOP = 'stop';

/** An entry that may be among the nearest. Unless it has changed, its true similarity is `least` or more. */
export interface Candidate {
  readonly name: string;
  readonly least: number;
}

export interface IndexCounts {
  readonly entries: number;
  readonly bytes: number;
  /** Rows that the graphs have yet to take, and that each search scans meanwhile. */
  readonly backlog: number;
}

/** One answers each batch. Others come while the graphs catch up. */
export interface Report {
  /** For each search of the batch. Null if there was no batch. */
  readonly found: readonly (readonly Candidate[])[] | null;
  readonly counts: ReadonlyMap<string, IndexCounts>;
  /** The entries that have left to keep the indexes within their bounds. */
  readonly evicted: readonly { readonly table: string; readonly name: string }[];
}
