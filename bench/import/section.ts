import { join } from 'node:path';
import { GB } from '../../src/base/config/number-types.js';
import { temporaryFolder } from '../../test/support/servers.js';
import { formatMegabytes, formatNumber } from '../format.js';
import { type Output, runProgram } from '../generators/program.js';
import { markdownSection, markdownTable } from '../markdown.js';
import { type Context, defineSection } from '../section.js';
import { type Server, type ServerSpec, withServer } from '../servers/server.js';
import { median } from '../statistics.js';
import { HOST } from '../traffic.js';
import { COLUMNS, type Form, TABLE, writeRows } from './files.js';
import { runImport } from './importer.js';

const SERVER: ServerSpec = { program: 'warmfront', maxmemoryBytes: 8 * GB };
/** A run that is slower than this is ended. */
const LEAST_ROWS_PER_SECOND = 10_000;
const LABELS: Record<Form, string> = {
  resp: 'redis-cli --pipe',
  csv: 'import of CSV',
  jsonl: 'import of JSON Lines',
};

interface ImportReport {
  readonly rows: number;
  /** Of each round, from the program's start to its end. */
  readonly rowsPerSecond: Record<Form, number[]>;
  readonly peaks: { readonly rows: number; readonly rssBytes: number }[];
}

export const IMPORT = defineSection('import', [], measure, report);

/** Each run has a new, empty server. */
async function measure({ sizes: { keys: rows, loads } }: Context): Promise<ImportReport> {
  const folder = temporaryFolder();
  const fileOf = (form: Form, count: number): string =>
    writeRows(join(folder, `${count}.${form}`), form, count, rows);
  const files = { resp: fileOf('resp', rows), csv: fileOf('csv', rows), jsonl: fileOf('jsonl', rows) };
  const rowsPerSecond: Record<Form, number[]> = { resp: [], csv: [], jsonl: [] };
  const peaksBytes: number[] = [];
  for (let round = 0; round < loads; round++) {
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

function send(form: Form, path: string, server: Server, plannedSeconds: number): Promise<Output> {
  if (form === 'resp')
    return runProgram(
      'sh',
      ['-c', `exec redis-cli -h ${HOST} -p ${server.port} --pipe < "$0"`, path],
      plannedSeconds,
    );
  return runImport(path, server, ['--table', TABLE, '--key', COLUMNS[0]], plannedSeconds);
}

function report({ rows, rowsPerSecond, peaks }: ImportReport): string {
  const rates = (Object.keys(LABELS) as Form[]).map((form) => {
    const rate = median(rowsPerSecond[form]);
    return [LABELS[form], formatNumber(rate), formatNumber(rate / median(rowsPerSecond.resp), 2)];
  });
  return markdownSection(
    'Import',
    `Each program loads ${formatNumber(rows)} rows of ${COLUMNS.length} columns into hashes.`,
    markdownTable([['Program', 'Rows/s', 'Ratio'], ...rates]),
    markdownTable([
      ['Rows of CSV', "The importer's peak RSS"],
      ...peaks.map((peak) => [formatNumber(peak.rows), formatMegabytes(peak.rssBytes)]),
    ]),
  );
}
