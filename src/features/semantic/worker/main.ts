/* The thread of the indexes. It answers each batch at once, and links rows into graphs in between. */
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { type MessagePort, parentPort } from 'node:worker_threads';
import { type Batch, STOP } from '../protocol.js';
import { IndexSet } from './index-set.js';

/** How long a search may have to wait for linking. */
const SLICE_MS = 0.5;
const PROGRESS_INTERVAL_MS = 100;

// The binding cannot free a graph, and the collector does not know its size, so it would let them pile up.
const collectGarbage = exposeCollector();

const port = parentPort as MessagePort;
const indexes = new IndexSet();
let nextSlice: NodeJS.Immediate | undefined;
let reportedAt = 0;

/** The flag is the whole process's, so it is put back. Another server's thread may do that just before it is used here. */
function exposeCollector(): () => void {
  let collect: unknown = globalThis.gc;
  while (collect === undefined) {
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('globalThis.gc');
    setFlagsFromString('--no-expose-gc');
  }
  return collect as () => void;
}

function workInBackground(): void {
  if (indexes.hasGarbage) collectGarbage();
  indexes.hasGarbage = false;
  const now = performance.now();
  nextSlice = indexes.link(now + SLICE_MS) ? setImmediate(workInBackground) : undefined;
  if (nextSlice !== undefined && now - reportedAt < PROGRESS_INTERVAL_MS) return;
  reportedAt = now;
  const report = indexes.progress();
  if (report !== null) port.postMessage(report);
}

port.on('message', (message: Batch | typeof STOP) => {
  if (message === STOP) {
    clearImmediate(nextSlice);
    port.close();
    return;
  }
  port.postMessage(indexes.run(message));
  nextSlice ??= setImmediate(workInBackground);
});
