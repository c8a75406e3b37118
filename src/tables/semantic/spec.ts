export const DEFAULT_THRESHOLD = 0.95;
export const MAX_SEMANTIC_TABLES = 256;

/** The options of a table whose entries are found by the similarity of their embeddings. */
export interface SemanticSpec {
  /** How many numbers an embedding has. */
  readonly dim: number;
  /** The least cosine similarity that counts as a match. */
  readonly threshold: number;
  /** A checksum of the table's name and `version`. Embeddings stored under different checksums are not comparable. */
  readonly space: number;
  readonly embed: ((text: string) => unknown) | null;
  /** The table's `load`, which is given texts and never a key's entity. */
  readonly answer: ((text: string) => unknown) | null;
}
