export type Operation = 'get' | 'set' | 'del';

/** One line of a trace. What the trace does not say is null. */
export interface Access {
  op: Operation;
  /** One character for each byte. */
  key: string;
  /** The size of the value. */
  bytes: number | null;
  /** Null for a raw record. */
  costMs: number | null;
  timeMs: number | null;
  /** The lifetime that is left. */
  ttlMs: number | null;
}
