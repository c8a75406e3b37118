import { asyncBufferFromFile, parquetReadObjects } from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { dataPath } from './data-path.js';

export interface Flight {
  readonly date: Date;
  readonly delayMinutes: number;
  readonly distanceMiles: number;
  readonly origin: string;
  readonly destination: string;
}

/** The first `count` US flights of 2001 in vega-datasets. Source: Bureau of Transportation Statistics. */
export async function readFlights(count: number): Promise<Flight[]> {
  const rows = await parquetReadObjects({
    file: await asyncBufferFromFile(dataPath('flights-3m.parquet')),
    compressors,
    rowEnd: count,
  });
  return rows.map((row) => ({
    date: row.date as Date,
    delayMinutes: Number(row.delay),
    distanceMiles: Number(row.distance),
    origin: String(row.origin),
    destination: String(row.destination),
  }));
}
