import { type Decision, readDecisions, tableStats } from '../bench/decisions.js';
import { LatencyHistogram } from '../bench/histogram.js';
import { Info } from '../bench/info.js';
import { type Sampler, zipfSampler } from '../src/base/random/samplers.js';
import { type Client, Random } from '../test/support/client.js';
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
    readonly rows: Row[],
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

  /** Replaces a row and writes what is not derived. Returns its record in each table, read before and after. */
  change(index: number, row: Row): Promise<Change[]> {
    return this.withClient(async (client) => {
      const readAll = (): Promise<string[]> =>
        Promise.all(this.tables.map((table) => table.read(client, index, this.latencies)));
      const before = await readAll();
      this.rows[index] = row;
      await writeAll(
        client,
        this.tables.flatMap((table) => table.updateCommands(index)),
      );
      return (await readAll()).map((after, position) => ({
        key: this.tables[position].keyOf(index),
        before: before[position],
        after,
      }));
    });
  }

  decisions(): Promise<Decision[]> {
    return this.withClient(readDecisions);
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

export interface Change {
  readonly key: string;
  readonly before: string;
  readonly after: string;
}

export interface Counters {
  readonly overall: Info;
  readonly tables: readonly Info[];
}
