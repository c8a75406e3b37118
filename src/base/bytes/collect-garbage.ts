import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

let collect: unknown = globalThis.gc;

/** Forces a full garbage collection on this thread, to free memory that the collector would otherwise keep for long. */
export function collectGarbage(): void {
  // The flag is process-wide, so restore it afterwards. Retry, as another thread may restore it before we use it.
  while (collect === undefined) {
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('globalThis.gc');
    setFlagsFromString('--no-expose-gc');
  }
  (collect as () => void)();
}
