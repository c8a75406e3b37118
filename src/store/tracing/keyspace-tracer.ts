import type { Key } from '../key.js';

/** Hears what is asked of the keyspace, and not what the store does by itself: spills, drops and expiry. */
export interface KeyspaceTracer {
  read(key: Key, exists: boolean): void;
  /** A use that counts as no read, such as that of a function's input or a collection's part. */
  touched?(key: Key): void;
  wrote(key: Key, existed: boolean): void;
  deleted(key: Key): void;
  flushed?(): void;
}

/** One tracer that stands for all these. None or one, as is usual, costs a read no loop. */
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
