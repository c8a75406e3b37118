export type Operation = 'get' | 'set' | 'del';

/** One line of a trace. A field is null if the trace does not give it. */
export interface Access {
  op: Operation;
  /** One character for each byte. */
  key: string;
  /** The size of the value. */
  bytes: number | null;
  /** The time to recompute the value, or null for a raw record: one that cannot be recomputed. */
  costMs: number | null;
  timeMs: number | null;
  /** The remaining lifetime. */
  ttlMs: number | null;
}
