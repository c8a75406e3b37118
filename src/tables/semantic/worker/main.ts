/*
 * The thread that holds the similarity indexes. It answers each batch of commands from the main thread immediately.
 * Between batches it "links": it adds new vectors to the search graphs, which is too slow to do as they arrive.
 */
import { type MessagePort, parentPort } from 'node:worker_threads';
import { collectGarbage } from '../../../base/index.js';
import { type Batch, STOP } from '../protocol.js';
import { IndexSet } from './index-set.js';

/** Linking runs in slices of this length, which bounds how long it delays a search. */
const SLICE_MS = 0.5;
const PROGRESS_INTERVAL_MS = 100;

const port = parentPort as MessagePort;
const indexes = new IndexSet();
let nextSlice: NodeJS.Immediate | undefined;
let reportedAt = 0;

function workInBackground(): void {
  // The usearch binding cannot free a graph explicitly. The garbage collector does not see a graph's native size, so it
  // would let dropped graphs pile up.
  if (indexes.hasGarbage) collectGarbage();
  indexes.hasGarbage = false;
  const now = performance.now();
  nextSlice = indexes.link(() => performance.now() < now + SLICE_MS)
    ? setImmediate(workInBackground)
    : undefined;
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
