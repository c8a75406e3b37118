import { inspect } from 'node:util';
import { pairs, type Client } from '../test/support/client.js';
import { Info } from './info.js';

/** What a server has learned of a derived table, and whether it now writes evicted results to disk or drops them. */
export interface Decision {
  readonly table: string;
  readonly functionMs: number;
  /** The learned cost of dropping a result. It includes fetching the inputs, and discounts results that go stale unread. */
  readonly costMs: number;
  readonly decision: string;
}

export async function tableStats(client: Client, table: string): Promise<Info> {
  const reply = await client.call('FEATURE.STATS', table);
  if (!Array.isArray(reply)) throw new Error(`FEATURE.STATS ${table} gave ${inspect(reply)}`);
  return new Info(Object.fromEntries(pairs(reply as (string | number)[])));
}

export async function readDecisions(client: Client): Promise<Decision[]> {
  const decisions: Decision[] = [];
  for (const table of (await client.call('FEATURE.TABLES')) as string[]) {
    const { function_ms: functionMs, cost_ms: costMs, decision } = (await tableStats(client, table)).fields;
    if (typeof decision === 'string')
      decisions.push({ table, functionMs: Number(functionMs), costMs: Number(costMs), decision });
  }
  return decisions;
}
