import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { decodeNpy, encodeNpy, type Matrix } from '../../src/base/input/npy-matrix.js';
import { dot, products, transposed, unit } from '../../src/tools/projection/algebra.js';
import { NEIGHBOURS, neighboursOf, shareKept } from '../../src/tools/projection/loss.js';
import type { Client } from '../../test/support/client.js';
import { startWarmfront, temporaryFolder } from '../../test/support/servers.js';
import { formatNumber, formatPercent } from '../format.js';
import { runProgram } from '../generators/program.js';
import { markdownSection, markdownTable } from '../markdown.js';
import { sum } from '../statistics.js';
import { readVectors } from './file.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.cjs', import.meta.url));
const PROJECTED_DIMENSIONS = 128;
const PROJECTION_FILE = 'projection.npy';
const PLANNED_SECONDS = 600;
/** The names are of one length, so that the keys take the same memory. */
const FORMS = [
  { label: 'float32', table: 'a', options: {} },
  { label: 'fp16', table: 'b', options: { quantize: 'fp16' } },
  { label: 'int8', table: 'c', options: { quantize: 'int8' } },
  { label: `projection to ${PROJECTED_DIMENSIONS}`, table: 'd', options: { project: PROJECTION_FILE } },
];

interface Fidelity {
  readonly label: string;
  readonly storedBytes: number;
  /** With its key, header and index, by `used_memory`. */
  readonly memoryBytes: number;
  readonly worstCosine: number;
  readonly neighboursKept: number;
}

export interface FidelityReport {
  readonly count: number;
  readonly dimensions: number;
  /** What `warmfront project` printed. */
  readonly fit: string;
  readonly forms: Fidelity[];
}

/** Imports a file of bare float32 rows into a table of each form, and compares what a client then reads. */
export async function measureFidelity(path: string): Promise<FidelityReport> {
  const matrix = readVectors(path, NEIGHBOURS + 1);
  const dimensions = matrix.columns;
  const folder = temporaryFolder();
  const [data, projection, tables] = ['data.npy', PROJECTION_FILE, 'tables.mjs'].map((name) =>
    join(folder, name),
  );
  writeFileSync(data, encodeNpy(matrix));
  const fit = await warmfront('project', data, '--to', String(PROJECTED_DIMENSIONS), '--out', projection);
  const specs = FORMS.map(({ table, options }) => [table, { type: 'vector', dim: dimensions, ...options }]);
  writeFileSync(tables, `export default ${JSON.stringify(Object.fromEntries(specs))};`);

  const originals = rowsOf(matrix).map(unit);
  const trueNeighbours = neighboursOf(originals);
  const inverse = transposed(rowsOf(decodeNpy(readFileSync(projection))));
  const forms: Fidelity[] = [];
  for (const { label, table, options } of FORMS) {
    const { read, ...sizes } = await roundTrip(tables, table, data, matrix.rows);
    const restored = options.project === undefined ? read : products(read, inverse).map(unit);
    const kept = neighboursOf(read).map((found, index) => shareKept(trueNeighbours[index], found));
    const worstCosine = originals.reduce(
      (worst, row, index) => Math.min(worst, dot(row, restored[index])),
      1,
    );
    forms.push({ label, ...sizes, worstCosine, neighboursKept: sum(kept) / kept.length });
  }
  return { count: matrix.rows, dimensions, fit: fit.slice(fit.indexOf('\n') + 1).trimEnd(), forms };
}

/** Each has a new, empty server. */
async function roundTrip(
  tables: string,
  table: string,
  data: string,
  count: number,
): Promise<{ read: Float64Array[]; storedBytes: number; memoryBytes: number }> {
  const server = await startWarmfront({ tables, maxmemory: '4gb' });
  try {
    const client = await server.connect();
    const emptyBytes = await usedBytes(client);
    await warmfront('import', data, '--url', `redis://${server.address}`, '--table', table);
    const memoryBytes = ((await usedBytes(client)) - emptyBytes) / count;
    const keys = Array.from({ length: count }, (_, index) => `${table}:${index}`);
    const values = await client.pipelineRaw(keys.map((key) => ['GET', key]));
    const packed = await client.pipelineRaw(keys.map((key) => ['FEATURE.GET', key, 'PACKED']));
    if ([...values, ...packed].some(({ type }) => type !== 'bulk')) throw new Error('a vector was not read');
    return {
      read: values.map((value) => unit(floatsOf(value.data))),
      storedBytes: sum(packed.map((value) => value.data.length)) / count,
      memoryBytes,
    };
  } finally {
    await server.dispose();
  }
}

export function reportFidelity({ count, dimensions, fit, forms }: FidelityReport): string {
  return markdownSection(
    'What compact vectors lose',
    `The figures are for ${formatNumber(count)} vectors of ${dimensions} dimensions.`,
    markdownTable([
      ['Form', 'Stored bytes', 'Bytes in memory', 'Worst cosine', `Top-${NEIGHBOURS} neighbours kept`],
      ...forms.map((form) => [
        form.label,
        formatNumber(form.storedBytes),
        formatNumber(form.memoryBytes),
        formatNumber(form.worstCosine, 8),
        formatPercent(form.neighboursKept, 2),
      ]),
    ]),
    `The projection: ${fit}`,
  );
}

async function warmfront(...args: string[]): Promise<string> {
  return (await runProgram(process.execPath, [MAIN, ...args], PLANNED_SECONDS)).stdout;
}

async function usedBytes(client: Client): Promise<number> {
  return Number((await client.info('memory')).used_memory);
}

function floatsOf(bytes: Buffer): Float32Array {
  return new Float32Array(Uint8Array.from(bytes).buffer);
}

function rowsOf({ rows, columns, values }: Matrix): Float64Array[] {
  return Array.from({ length: rows }, (_, row) =>
    Float64Array.from(values.subarray(row * columns, (row + 1) * columns)),
  );
}
