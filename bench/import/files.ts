import { appendFileSync } from 'node:fs';
import { SeededRandom } from '../../src/base/random/seeded-random.js';
import { encode } from '../../test/support/client.js';

export const TABLE = 'flight';
export const COLUMNS = ['id', 'ts', 'dep_delay', 'arr_delay', 'distance', 'score', 'carrier', 'origin'];

const ROWS_PER_WRITE = 10_000;
const CARRIERS = ['AA', 'B6', 'DL', 'EV', 'UA', 'WN'];
const AIRPORTS = ['ATL', 'DEN', 'EWR', 'JFK', 'LAX', 'LGA', 'ORD', 'SFO'];

type Cells = (string | number)[];

const WRITERS = {
  csv: (rows: Cells[]): string => rows.map((row) => `${row.join()}\n`).join(''),
  jsonl: (rows: Cells[]): string =>
    rows
      .map((row) => `${JSON.stringify(Object.fromEntries(COLUMNS.map((name, at) => [name, row[at]])))}\n`)
      .join(''),
  resp: (rows: Cells[]): Buffer =>
    encode(
      rows.map(([id, ...cells]) => [
        'HSET',
        `${TABLE}:${id}`,
        ...cells.flatMap((cell, at) => [COLUMNS[at + 1], cell]),
      ]),
    ),
};

export type Form = keyof typeof WRITERS;

/** The same seeded rows in any form. Their ids start again after `keys` rows. */
export function writeRows(path: string, form: Form, count: number, keys: number): string {
  const random = new SeededRandom(1);
  const pick = (items: string[]): string => items[random.integer(0, items.length - 1)];
  if (form === 'csv') appendFileSync(path, `${COLUMNS.join()}\n`);
  for (let first = 0; first < count; first += ROWS_PER_WRITE) {
    const rows = Array.from({ length: Math.min(ROWS_PER_WRITE, count - first) }, (_, offset) => [
      (first + offset) % keys,
      1_700_000_000 + first + offset,
      random.integer(-20, 200),
      random.integer(-40, 200),
      random.integer(100, 3000),
      random.integer(0, 10_000) / 10_000,
      pick(CARRIERS),
      pick(AIRPORTS),
    ]);
    appendFileSync(path, WRITERS[form](rows));
  }
  return path;
}
