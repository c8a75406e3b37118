/* Where a fit's sample comes from. */
import { NPY_NAMES } from '../import/formats/npy.js';
import { openRows } from '../import/formats/open.js';
import type { Notes } from '../import/notes.js';
import type { ReadOptions } from '../import/options.js';
import { placeOf, reasonOf, RowError, type Rows } from '../import/row.js';
import { Sample } from '../import/sample.js';
import { accepted, describeTable } from '../import/table.js';
import { VectorColumn } from '../import/vectors/column.js';
import { shown } from '../input/shown.js';
import { Source } from '../input/source.js';
import type { Link } from '../pool/backend/link.js';
import { pairsOf, type Reply } from '../resp/reply.js';
import type { ProgressListener } from './pca.js';
import type { Reservoir } from './reservoir.js';

const SCAN_KEYS = 500;

/** Reads all of the file, since its order is seldom random. */
export async function sampleFile(
  options: ReadOptions,
  reservoir: Reservoir,
  notes: Notes,
  onProgress: ProgressListener,
): Promise<void> {
  const source = new Source(options.path);
  let rows: Rows | undefined;
  try {
    rows = await openRows(source, { ...options, isForVectors: true }, notes);
    if (rows.shape !== undefined) reservoir.expect(rows.shape[1]);
    const [sample, batches] = await Sample.take(rows, notes, Infinity);
    const column = new VectorColumn(sample, rows.shape ? { key: NPY_NAMES[0] } : options, null, notes);
    for await (const batch of batches) {
      for (const row of batch) {
        try {
          if (row.fault !== null) throw new RowError(row.fault);
          reservoir.offer(column.read(row), () => placeOf(row));
        } catch (error) {
          if (!(error instanceof RowError)) throw error;
          reservoir.reject(reasonOf(row, error.message));
        }
      }
      onProgress(`reading, ${reservoir.good} vectors`);
    }
  } finally {
    source.close();
    await rows?.close?.();
  }
}

/** Stops once the sample is full: a scan goes by the hashes of the keys, so its first ones are as good as any. */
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
  reservoir.expect(dimensions);
  const pattern = `${prefix.replace(/[\\*?[\]]/g, '\\$&')}*`;
  const isFull = (): boolean => reservoir.isFull;
  let cursor = '0';
  do {
    const [page] = await link.exchange([['SCAN', cursor, 'MATCH', pattern, 'COUNT', SCAN_KEYS]]);
    const [next, found] = accepted(page).items();
    cursor = next.text();
    const keys = await keysOfTable(
      link,
      name,
      found.items().map((key) => key.text()),
    );
    const values = keys.length === 0 ? [] : await link.exchange(keys.map((key) => ['GET', key]));
    values.forEach((value, index) => {
      if (value.isNil || isFull()) return;
      const place = `key ${shown(keys[index])}`;
      const vector = vectorIn(value, dimensions);
      if (vector === null) reservoir.reject(`${place}: it holds no vector of ${dimensions} dimensions`);
      else reservoir.offer(vector, () => place);
    });
    onProgress(`reading, ${reservoir.good} vectors`);
  } while (cursor !== '0' && !isFull());
}

/** A table with a longer prefix may own some. */
async function keysOfTable(link: Link, name: string, keys: string[]): Promise<string[]> {
  if (keys.length === 0) return [];
  const facts = await link.exchange(keys.map((key) => ['FEATURE.META', key]));
  return keys.filter((_, index) =>
    pairsOf(accepted(facts[index]).items()).some(
      ([fact, value]) => fact.text() === 'table' && value.text() === name,
    ),
  );
}

/** Null for what was written before the table had its present type. */
function vectorIn(value: Reply, dimensions: number): Float32Array | null {
  if (value.isError && /^(?:WRONGTYPE|ERR table) /.test(value.text())) return null;
  const bytes = accepted(value).content().subarray();
  if (bytes.length !== dimensions * Float32Array.BYTES_PER_ELEMENT) return null;
  const vector = new Float32Array(Uint8Array.from(bytes).buffer);
  return vector.every(Number.isFinite) ? vector : null;
}
