/* Loads data from a separate process, so that the loading does not delay the timing of other requests. */
import { type ChildProcess, fork } from 'node:child_process';
import type { Measurement, Traffic } from '../traffic.js';

export interface LoadOrder {
  readonly port: number;
  /** It is sent as JSON, so none of its words may be a function. */
  readonly traffic: Traffic;
}

/** Starts the process ahead of the load, since the start takes CPU time. `use` may give it one order. */
export async function withLoader<Result>(
  use: (load: (order: LoadOrder) => Promise<Measurement>) => Promise<Result>,
): Promise<Result> {
  const child = fork(new URL('loader-process.ts', import.meta.url));
  try {
    await nextMessage(child);
    return await use((order) => {
      child.send(order);
      return nextMessage(child) as Promise<Measurement>;
    });
  } finally {
    child.kill();
  }
}

function nextMessage(child: ChildProcess): Promise<unknown> {
  return new Promise((resolve, reject) => {
    child.once('message', resolve).once('exit', (code) => {
      reject(new Error(`the loader exited with code ${String(code)}`));
    });
  });
}
