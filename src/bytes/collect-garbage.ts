import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

let collect: unknown = globalThis.gc;

/** Runs a full garbage collection of this thread, for memory that the collector would otherwise leave for long. */
export function collectGarbage(): void {
  // The flag is the whole process's, so it is put back. Another thread may do that just before it is used here.
  while (collect === undefined) {
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('globalThis.gc');
    setFlagsFromString('--no-expose-gc');
  }
  (collect as () => void)();
}
