import type { Link } from '../pool/backend/link.js';
import { pairsOf, type Reply } from '../resp/reply.js';
import { accepted, isUnknownCommand } from './replies.js';

/** What the server says of a table. */
export interface Table {
  readonly kind: string;
  readonly prefix: string;
  /** How many numbers a write gives, or null if it is no vector table. */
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
  // Redis has no tables, and takes hashes all the same.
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

/** From the reply to `FEATURE.META`. */
export function tableNameOf(meta: Reply): string | null {
  return (
    pairsOf(meta.items())
      .find(([name]) => name.text() === 'table')?.[1]
      .text() ?? null
  );
}
