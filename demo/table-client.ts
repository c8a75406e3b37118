import { inspect } from 'node:util';
import { LatencyHistogram } from '../bench/histogram.js';
import type { Client, Command, Value } from '../test/support/client.js';
import type { Table } from './tables.js';

const BATCH_KEYS = 500;

/** The application's side of one table: it writes the records, and knows what each read must return. */
export class TableClient<Row> {
  readonly latencies = new LatencyHistogram();
  /** The measured time to compute each record written. */
  readonly costsMs: number[] = [];
  loadedBytes = 0;
  recomputes = 0;
  private readonly expected = new Map<string, string>();

  constructor(
    readonly table: Table<Row>,
    private readonly rows: readonly Row[],
  ) {}

  get records(): number {
    return this.expected.size;
  }

  /** The write of this row's record; none if an earlier row shares it, or if the server derives it. */
  loadCommands(index: number): Command[] {
    const key = this.keyOf(index);
    if (this.expected.has(key)) return [];
    const { value, commands } = this.compute(key, index);
    this.expected.set(key, value);
    this.loadedBytes += key.length + value.length;
    return commands;
  }

  /** The write, if any, that follows a change of this row. */
  updateCommands(index: number): Command[] {
    const key = this.keyOf(index);
    const { value, commands } = this.compute(key, index);
    this.expected.set(key, value);
    return commands;
  }

  /** Reads and checks this row's record. One that the server dropped is computed and written again. */
  async read(client: Client, index: number, overall: LatencyHistogram): Promise<string> {
    const key = this.keyOf(index);
    const startMs = performance.now();
    const reply = await client.call('FEATURE.GET', key);
    const latencyMs = performance.now() - startMs;
    this.latencies.record(latencyMs);
    overall.record(latencyMs);
    this.check(key, reply);
    if (typeof reply === 'string') return reply;
    this.recomputes++;
    const { value, commands } = this.compute(key, index);
    await writeAll(client, commands);
    return value;
  }

  /** Checks every record of the table. Returns how many the server has dropped. */
  async audit(client: Client): Promise<number> {
    const keys = [...this.expected.keys()];
    let dropped = 0;
    for (let start = 0; start < keys.length; start += BATCH_KEYS) {
      const batch = keys.slice(start, start + BATCH_KEYS);
      const replies = await client.call('FEATURE.MGET', ...batch);
      if (!Array.isArray(replies)) throw new Error(`FEATURE.MGET gave ${inspect(replies)}`);
      batch.forEach((key, position) => {
        this.check(key, replies[position]);
      });
      dropped += replies.filter((reply) => reply === null).length;
    }
    return dropped;
  }

  keyOf(index: number): string {
    return `${this.table.name}:${this.table.entityOf(this.rows[index], index)}`;
  }

  private compute(key: string, index: number): { value: string; commands: Command[] } {
    const startMs = performance.now();
    const value = JSON.stringify(this.table.compute(this.rows[index]));
    const costMs = performance.now() - startMs;
    if (this.table.kind === 'derived') return { value, commands: [] };
    if (this.table.kind === 'raw') return { value, commands: [['FEATURE.SET', key, value]] };
    this.costsMs.push(costMs);
    return { value, commands: [['FEATURE.SET', key, value, 'COST', costMs.toFixed(6)]] };
  }

  private check(key: string, reply: Value): void {
    const expected = this.expected.get(key);
    if (reply === expected || (reply === null && this.table.kind === 'recomputable')) return;
    throw new Error(`${key} read as ${inspect(reply)}, not ${inspect(expected)}`);
  }
}

export async function writeAll(client: Client, commands: readonly Command[]): Promise<void> {
  const replies = await client.pipeline(commands);
  const refused = replies.findIndex((reply) => reply !== 'OK');
  if (refused >= 0)
    throw new Error(`the write of ${String(commands[refused][1])} gave ${inspect(replies[refused])}`);
}
