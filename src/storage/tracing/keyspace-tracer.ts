import type { Key } from '../key.js';

/** Observes operations requested of the keyspace. It is not told of eviction or expiry. */
export interface KeyspaceTracer {
  read(key: Key, exists: boolean): void;
  /** A use that does not count as a read, such as the use of a function's input or a collection's part. */
  touched?(key: Key): void;
  wrote(key: Key, existed: boolean): void;
  deleted(key: Key): void;
  flushed?(): void;
}

/** Combines tracers into one. In the usual cases, none or one, reads pay for no loop. */
export function joinTracers(tracers: readonly KeyspaceTracer[]): KeyspaceTracer | null {
  if (tracers.length < 2) return tracers.at(0) ?? null;
  return {
    read(key, exists): void {
      for (const tracer of tracers) tracer.read(key, exists);
    },
    touched(key): void {
      for (const tracer of tracers) tracer.touched?.(key);
    },
    wrote(key, existed): void {
      for (const tracer of tracers) tracer.wrote(key, existed);
    },
    deleted(key): void {
      for (const tracer of tracers) tracer.deleted(key);
    },
    flushed(): void {
      for (const tracer of tracers) tracer.flushed?.();
    },
  };
}
