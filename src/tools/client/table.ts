import type { Reply } from '../../base/index.js';
import { isUnknownCommand, type Link, mapOf } from '../../proxy/index.js';
import { accepted } from './replies.js';

/** A table (the keys that share a prefix) as `FEATURE.DESCRIBE` reports it. */
export interface Table {
  /**
   * Where values come from. For example, clients write a `raw` table, a function computes a `derived` one, an `origin`
   * table loads from a database, and a `window` table aggregates events.
   */
  readonly kind: string;
  readonly prefix: string;
  /** The number of components in a written vector, or null if this is not a vector table. */
  readonly dimensions: number | null;
  /**
   * Whether the table shortens its vectors before storing them. If so, no projection can be fitted from the stored
   * vectors.
   */
  readonly isProjected: boolean;
  /** Whether a write is also saved to the database behind the table. If so, copying keys into the table is refused. */
  readonly saves: boolean;
  /** For a window table: the length of a tile, which is the period by which the table sums up events. */
  readonly tileMs: number;
  /** For a window table: the fields of an event that the table uses, and those of them that must be numbers. */
  readonly fields: readonly string[];
  readonly numericFields: readonly string[];
}

export async function describeTable(link: Link, name: string): Promise<Table> {
  const reply = await link.request('FEATURE.DESCRIBE', name);
  // Redis has no tables but still accepts hashes, so it gets the defaults of a raw table.
  const facts = isUnknownCommand(reply) ? new Map<string, Reply>() : mapOf(accepted(reply));
  const list = (key: string): string[] => (facts.get(key)?.items() ?? []).map((item) => item.text());
  return {
    kind: facts.get('kind')?.text() ?? 'raw',
    prefix: facts.get('prefix')?.text() ?? `${name}:`,
    dimensions: facts.get('dim')?.number() ?? null,
    isProjected: facts.has('projected-dim'),
    saves: facts.has('saves'),
    tileMs: facts.get('tile-ms')?.number() ?? 1,
    fields: list('fields'),
    numericFields: list('numeric-fields'),
  };
}

/** Like `describeTable`, but the returned function asks the server only once for each table. */
export function tableDescriber(link: Link): (name: string) => Promise<Table> {
  const tables = new Map<string, Promise<Table>>();
  return (name) => {
    const table = tables.get(name) ?? describeTable(link, name);
    tables.set(name, table);
    return table;
  };
}

/** Extracts the table's name from a reply to `FEATURE.META`. */
export function tableNameOf(meta: Reply): string | null {
  return mapOf(meta).get('table')?.text() ?? null;
}
