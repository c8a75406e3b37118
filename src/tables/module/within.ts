import type { Clock } from '../../base/index.js';

/** Rejects with `message` if `work` takes too long. Its timer keeps the process alive while it waits. */
export function within<T>(timeoutMs: number, work: Promise<T>, message: string, clock: Clock): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = clock.after(timeoutMs, () => {
      reject(new Error(`${message} in ${timeoutMs / 1000} s`));
    });
    void work.then(resolve, reject).finally(timer.cancel.bind(timer));
  });
}
