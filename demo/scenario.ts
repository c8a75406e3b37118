import { inspect } from 'node:util';
import { LatencyHistogram } from '../bench/histogram.js';
import { Info } from '../bench/info.js';
import { zipfSampler, type Sampler } from '../bench/samplers.js';
import { pairs, Random, type Client } from '../test/support/client.js';
import { TableClient, writeAll } from './table-client.js';
import type { Table } from './tables.js';

export const READERS = 8;
export const ZIPF_EXPONENT = 0.99;
const BATCH_ROWS = 250;
export const SEED = 1;

/** The application. It knows its server only through `connect`, so anything that speaks the protocol will do. */
export class Scenario<Row = unknown> {
  readonly tables: readonly TableClient<Row>[];
  readonly latencies = new LatencyHistogram();

  constructor(
    readonly rows: readonly Row[],
    tables: readonly Table<Row>[],
    private readonly connect: () => Promise<Client>,
  ) {
    this.tables = tables.map((table) => new TableClient(table, rows));
  }

  /** Writes the records of each row, in order. */
  load(): Promise<void> {
    return this.withClient(async (client) => {
      for (let start = 0; start < this.rows.length; start += BATCH_ROWS) {
        const commands = this.rows
          .slice(start, start + BATCH_ROWS)
          .flatMap((_, offset) => this.tables.flatMap((table) => table.loadCommands(start + offset)));
        await writeAll(client, commands);
      }
    });
  }

  /** Fetches a row's record from every table, `lookups` times. By default a few rows are asked for most. */
  async read(
    lookups: number,
    nextRow: Sampler = zipfSampler(this.rows.length, ZIPF_EXPONENT, new Random(SEED)),
  ): Promise<void> {
    let remaining = lookups;
    const reader = async (client: Client): Promise<void> => {
      while (remaining-- > 0) {
        const index = nextRow();
        for (const table of this.tables) await table.read(client, index, this.latencies);
      }
    };
    await Promise.all(Array.from({ length: READERS }, () => this.withClient(reader)));
  }

  /** Checks every record once. Returns how many the server has dropped from each table. */
  audit(): Promise<number[]> {
    return Promise.all(this.tables.map((table) => this.withClient((client) => table.audit(client))));
  }

  /** The server's counters, overall and for each table. */
  counters(): Promise<Counters> {
    return this.withClient(async (client) => ({
      overall: new Info(await client.info()),
      tables: await Promise.all(this.tables.map(({ table }) => tableStats(client, table.name))),
    }));
  }

  private async withClient<Result>(use: (client: Client) => Promise<Result>): Promise<Result> {
    const client = await this.connect();
    try {
      return await use(client);
    } finally {
      await client.close();
    }
  }
}

export interface Counters {
  readonly overall: Info;
  readonly tables: readonly Info[];
}

async function tableStats(client: Client, table: string): Promise<Info> {
  const reply = await client.call('FEATURE.STATS', table);
  if (!Array.isArray(reply)) throw new Error(`FEATURE.STATS ${table} gave ${inspect(reply)}`);
  return new Info(Object.fromEntries(pairs(reply as (string | number)[])));
}
