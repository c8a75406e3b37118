import type { Link } from '../../proxy/backend/link.js';
import { pairsOf, type Reply } from '../../base/resp/reply.js';
import { accepted, isUnknownCommand } from './replies.js';

/** A table as `FEATURE.DESCRIBE` reports it. */
export interface Table {
  readonly kind: string;
  readonly prefix: string;
  /** The number of components in a written vector, or null if this is not a vector table. */
  readonly dimensions: number | null;
  readonly isProjected: boolean;
  /** Whether a write goes through to an origin. */
  readonly saves: boolean;
  readonly tileMs: number;
  readonly fields: readonly string[];
  readonly numericFields: readonly string[];
}

export async function describeTable(link: Link, name: string): Promise<Table> {
  const [reply] = await link.exchange([['FEATURE.DESCRIBE', name]]);
  // Redis has no tables but still accepts hashes, so it gets the defaults of a raw table.
  const isRedis = isUnknownCommand(reply);
  const facts = new Map(
    pairsOf(isRedis ? [] : accepted(reply).items()).map(([key, value]) => [key.text(), value]),
  );
  const list = (key: string): string[] =>
    facts
      .get(key)
      ?.items()
      .map((item) => item.text()) ?? [];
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

/** Extracts the table's name from a reply to `FEATURE.META`. */
export function tableNameOf(meta: Reply): string | null {
  return (
    pairsOf(meta.items())
      .find(([name]) => name.text() === 'table')?.[1]
      .text() ?? null
  );
}
