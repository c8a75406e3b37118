import { Worker, type WorkerOptions } from 'node:worker_threads';

/**
 * Runs a module in a thread. `path` is from the root of the sources and has no extension. This file lies one folder
 * below that root, as a bundled server does.
 */
export function startThread(path: string, options: WorkerOptions = {}): Worker {
  if (!import.meta.url.endsWith('.ts')) return new Worker(new URL(`../${path}.js`, import.meta.url), options);
  // On Node 20, a thread does not inherit tsx. With `eval`, it would get a `__dirname` on which usearch hangs.
  const loader = JSON.stringify(import.meta.resolve('tsx/esm/api'));
  const entry = JSON.stringify(new URL(`../${path}.ts`, import.meta.url));
  const source = `(await import(${loader})).register(); await import(${entry});`;
  return new Worker(new URL(`data:text/javascript,${encodeURIComponent(source)}`), {
    execArgv: [],
    ...options,
  });
}
