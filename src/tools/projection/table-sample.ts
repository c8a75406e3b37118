import { escapeGlob, type Reply, shown, type Span } from '../../base/index.js';
import type { Link } from '../../proxy/index.js';
import { accepted, ask } from '../client/replies.js';
import { scanKeys } from '../client/scan.js';
import { describeTable, tableNameOf } from '../client/table.js';
import type { ProgressListener } from './pca.js';
import type { Reservoir } from './reservoir.js';

const SCAN_KEYS = 500;

/**
 * Fills `reservoir` with vectors from a server's table, and stops once it is full. `SCAN` returns keys in hash order,
 * so the first keys are already a random sample.
 */
export async function sampleTable(
  link: Link,
  name: string,
  reservoir: Reservoir,
  onProgress: ProgressListener,
): Promise<void> {
  const { dimensions, isProjected, prefix } = await describeTable(link, name);
  if (dimensions === null) throw new Error(`the server has no vector table named ${shown(name)}`);
  if (isProjected)
    throw new Error(`the table ${shown(name)} is projected already; fit from a file of the original vectors`);
  reservoir.checkDimensions(dimensions);
  for await (const page of scanKeys((words) => ask(link, words), `${escapeGlob(prefix)}*`, SCAN_KEYS)) {
    const keys = await keysOfTable(link, name, page);
    const values = await link.exchange(keys.map((key) => ['GET', key]));
    for (const [index, value] of values.entries()) {
      if (value.isNil || reservoir.isFull) continue;
      const place = `key ${shown(keys[index].latin1())}`;
      const vector = vectorIn(value, dimensions);
      if (vector === null) reservoir.reject(`${place}: it holds no vector of ${dimensions} dimensions`);
      else reservoir.offer(vector, () => place);
    }
    onProgress(`reading, ${reservoir.good} vectors`);
    if (reservoir.isFull) return;
  }
}

/** Filters out keys that match the prefix but belong to a table with a longer prefix. */
async function keysOfTable(link: Link, name: string, keys: Span[]): Promise<Span[]> {
  const metas = await link.exchange(keys.map((key) => ['FEATURE.META', key]));
  return keys.filter((_, index) => tableNameOf(accepted(metas[index])) === name);
}

/** Returns null if the value is not a valid vector, as when it was written before the table had its current type. */
function vectorIn(value: Reply, dimensions: number): Float32Array | null {
  if (value.isError && /^(?:WRONGTYPE|ERR table) /.test(value.text())) return null;
  const bytes = accepted(value).content().subarray();
  if (bytes.length !== dimensions * Float32Array.BYTES_PER_ELEMENT) return null;
  const vector = new Float32Array(Uint8Array.from(bytes).buffer);
  return vector.every(Number.isFinite) ? vector : null;
}
