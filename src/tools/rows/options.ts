export const FORMATS = ['csv', 'json', 'parquet', 'npy'] as const;
export type Format = (typeof FORMATS)[number];

/** How to read a file. Names of columns have one character for each byte. */
export interface ReadOptions {
  readonly path: string;
  /** The column that holds each row's id. */
  readonly key?: string;
  readonly vectorColumn?: string;
  /** Only keys and vectors are needed. A binary format then gives lists as numbers, and may skip other columns. */
  readonly isForVectors?: boolean;
  readonly format?: Format;
  readonly encoding?: string;
  readonly delimiter?: string;
}
