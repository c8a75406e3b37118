// Projected vectors and window batches, which the main fixture lacks. The kept files are never made again, so a write
// here must not change.
import { fileURLToPath } from 'node:url';
import { run } from '../../storage/durability/harness/fixture.js';
import type { Client, Command, Value } from '../../support/client.js';
import type { Fixture } from '../fixture.js';
import { floats, hourAt, PLACES, times } from '../samples.js';

const beside = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

/** to-2.npy has the rows (1, 1, 0, null) and (0, 0, 1, -1). Each encoding holds its projected numbers exactly. */
const VECTORS = [
  { table: 'float32', written: floats(2, 3, 11, 4), projected: floats(5, 7) },
  { table: 'fp16', written: floats(1, 3, 40, 8), projected: floats(4, 32) },
  { table: 'int8', written: floats(1, 2, 130, 3), projected: floats(3, 127) },
];

const writeVectors = (client: Client, place: string): Promise<void> =>
  run(
    client,
    VECTORS.map(({ table, written }) => ['SET', `${table}:${place}`, written]),
  );

const READ_HOUR = 600;
/** The stream gives the entity `small` one event with a delay of 1 in each of these hours. */
const STREAM_HOURS = [0, 1, 2, 530, 560];

/** A batch has one event in each hour that an entity lists. The delays tell the batches apart in a total. */
interface Batch {
  endHour: number;
  delay: number;
  hours: Record<string, number[]>;
}

const REPLACED: Batch = { endHour: 2, delay: 10, hours: { small: [0, 1], dropped: [1] } };
/** The entity `split` has so many tiles that it is stored in parts. */
const CURRENT: Batch = {
  endHour: 520,
  delay: 100,
  hours: { small: [0, 3], split: times(515, (hour) => hour) },
};
const STAGED: Batch = { endHour: 550, delay: 1000, hours: { small: [4] } };

/** Returns the batch's token. */
async function stage(client: Client, table: string, { endHour, delay, hours }: Batch): Promise<string> {
  const token = String(await client.call('FEATURE.BATCH', table, 'BEGIN', hourAt(endHour)));
  const events = Object.entries(hours).flatMap(([entity, list]) =>
    list.map((hour) => ['FEATURE.STAGE', `${table}:${entity}`, token, hourAt(hour), 'delay', delay]),
  );
  await run(client, events);
  return token;
}

async function land(client: Client, table: string, batch: Batch): Promise<void> {
  await run(client, [['FEATURE.BATCH', table, 'COMMIT', await stage(client, table, batch)]]);
}

async function streamAndLand(client: Client, table: string): Promise<void> {
  await run(
    client,
    STREAM_HOURS.map((hour) => ['FEATURE.ADD', `${table}:small`, hourAt(hour), 'delay', 1]),
  );
  await land(client, table, REPLACED);
}

/** A token holds the time of its batch, so the fixture keeps the token of the staged one in a key. */
async function replaceAndStage(client: Client, table: string): Promise<void> {
  await land(client, table, CURRENT);
  await run(client, [['SET', `token:${table}`, await stage(client, table, STAGED)]]);
}

export function windowRead(key: string, flights: number, total: number | null): [Command, Value] {
  return [['FEATURE.GET', key, 'AT', hourAt(READ_HOUR)], JSON.stringify({ flights, total })];
}

export const SUPPLEMENT: Fixture = {
  folder: beside('folder'),
  backup: beside('backup.wfb'),
  tables: beside('tables.mjs'),
  async writeToRocksDb(client) {
    await writeVectors(client, 'rocksdb');
    await streamAndLand(client, 'rocksdb');
    await replaceAndStage(client, 'rocksdb');
    await streamAndLand(client, 'both');
  },
  async writeToJournal(client) {
    await writeVectors(client, 'journal');
    await streamAndLand(client, 'journal');
    await replaceAndStage(client, 'journal');
    await replaceAndStage(client, 'both');
  },
  reads: [
    ...['rocksdb', 'journal'].flatMap((place) =>
      VECTORS.map(({ table, projected }): [Command, Value] => [
        ['GET', `${table}:${place}`],
        projected.toString(),
      ]),
    ),
    ...PLACES.flatMap((table) => [
      // Two events of the current batch, and the two of the stream that come after its end.
      windowRead(`${table}:small`, 4, 202),
      windowRead(`${table}:split`, 515, 51_500),
      windowRead(`${table}:dropped`, 0, null),
    ]),
  ],
};
