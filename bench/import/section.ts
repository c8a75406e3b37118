import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { GB } from '../../src/base/config/number-types.js';
import { temporaryFolder } from '../../test/support/servers.js';
import { formatMegabytes, formatNumber, formatTable } from '../format.js';
import { type Output, runProgram } from '../generators/program.js';
import type { Options } from '../options.js';
import { type Server, type ServerSpec, withServer } from '../server.js';
import { median } from '../statistics.js';
import { HOST } from '../traffic.js';
import { COLUMNS, type Form, TABLE, writeRows } from './files.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.cjs', import.meta.url));
const PEAK_MEMORY = new URL('peak-memory.mjs', import.meta.url).href;
const SERVER: ServerSpec = { program: 'warmfront', maxmemoryBytes: 8 * GB };
/** A run that is slower than this is ended. */
const LEAST_ROWS_PER_SECOND = 10_000;
const LABELS: Record<Form, string> = {
  resp: 'redis-cli --pipe',
  csv: 'import of CSV',
  jsonl: 'import of JSON Lines',
};

export interface ImportReport {
  readonly rows: number;
  /** Of each round, from the program's start to its end. */
  readonly rowsPerSecond: Record<Form, number[]>;
  readonly peaks: { readonly rows: number; readonly rssBytes: number }[];
}

/** Each run has a new, empty server. */
export async function measureImport({ keys: rows, rounds }: Options): Promise<ImportReport> {
  const folder = temporaryFolder();
  const fileOf = (form: Form, count: number): string =>
    writeRows(join(folder, `${count}.${form}`), form, count, rows);
  const files = { resp: fileOf('resp', rows), csv: fileOf('csv', rows), jsonl: fileOf('jsonl', rows) };
  const rowsPerSecond: Record<Form, number[]> = { resp: [], csv: [], jsonl: [] };
  const peaksBytes: number[] = [];
  for (let round = 0; round < rounds; round++) {
    for (const form of Object.keys(files) as Form[]) {
      const { seconds, rssBytes } = await load(form, files[form], rows, rows);
      rowsPerSecond[form].push(rows / seconds);
      if (form === 'csv') peaksBytes.push(rssBytes);
    }
  }
  const tenfold = await load('csv', fileOf('csv', rows * 10), rows * 10, rows);
  const peaks = [
    { rows, rssBytes: median(peaksBytes) },
    { rows: rows * 10, rssBytes: tenfold.rssBytes },
  ];
  return { rows, rowsPerSecond, peaks };
}

function load(
  form: Form,
  path: string,
  rows: number,
  keys: number,
): Promise<{ seconds: number; rssBytes: number }> {
  return withServer(SERVER, async (server) => {
    const startedAt = performance.now();
    const { stderr } = await send(form, path, server, rows / LEAST_ROWS_PER_SECOND);
    const seconds = (performance.now() - startedAt) / 1000;
    const stored = (await server.info()).number('keys_in_memory');
    if (stored !== keys) throw new Error(`${LABELS[form]} left ${stored} of ${keys} keys`);
    return { seconds, rssBytes: Number(/^VmHWM:\s*(\d+)/m.exec(stderr)?.[1]) * 1024 };
  });
}

function send(form: Form, path: string, { port }: Server, plannedSeconds: number): Promise<Output> {
  if (form === 'resp')
    return runProgram(
      'sh',
      ['-c', `exec redis-cli -h ${HOST} -p ${port} --pipe < "$0"`, path],
      plannedSeconds,
    );
  const flags = ['--url', `redis://${HOST}:${port}`, '--table', TABLE, '--key', COLUMNS[0]];
  return runProgram(
    process.execPath,
    ['--import', PEAK_MEMORY, MAIN, 'import', path, ...flags],
    plannedSeconds,
  );
}

export function reportImport({ rows, rowsPerSecond, peaks }: ImportReport): string {
  const rates = (Object.keys(LABELS) as Form[]).map((form) => {
    const rate = median(rowsPerSecond[form]);
    return [LABELS[form], formatNumber(rate), formatNumber(rate / median(rowsPerSecond.resp), 2)];
  });
  return [
    `import: ${formatNumber(rows)} rows of ${COLUMNS.length} columns into hashes`,
    formatTable([['', 'rows/s', 'ratio'], ...rates]),
    formatTable([
      ['rows of CSV', 'peak RSS'],
      ...peaks.map((peak) => [formatNumber(peak.rows), formatMegabytes(peak.rssBytes)]),
    ]),
  ].join('\n');
}
