/* Reads and writes the lifetimes of hash fields on a backend. A backend reports them only for fields asked by name. */
import type { Span } from '../base/index.js';
import type { Link, Requester } from './backend/link.js';
import { isUnknownCommand } from './backend/replies.js';
import { inCommands, type Word, type Words } from './backend/words.js';

const NO_LIFETIME = -1;
const NO_SUCH_FIELD = -2;

/** Milliseconds until the first of the fields expires. Infinity if none will, and negative if one is already gone. */
export async function readShortestLifetime(
  link: Requester,
  key: Word,
  fields: readonly Span[],
): Promise<number> {
  const lifetimes = (await ask(link, 'HPTTL', key, fields)).map(Number).filter((ms) => ms !== NO_LIFETIME);
  return lifetimes.reduce((shortest, ms) => Math.min(shortest, ms), Infinity);
}

export interface FieldDeadlines {
  /**
   * The fields that have a lifetime, grouped by deadline in milliseconds. Deadlines are text, as they may pass 2^53.
   */
  readonly expiring: ReadonlyMap<string, readonly Span[]>;
  /** The fields that have expired since their values were read. */
  readonly gone: readonly Span[];
}

export async function readDeadlines(link: Link, key: Word, fields: readonly Span[]): Promise<FieldDeadlines> {
  const expiring = new Map<string, Span[]>();
  const gone: Span[] = [];
  (await ask(link, 'HPEXPIRETIME', key, fields)).forEach((deadline, index) => {
    if (Number(deadline) === NO_LIFETIME) return;
    const group = Number(deadline) === NO_SUCH_FIELD ? gone : expiring.get(deadline);
    if (group === undefined) expiring.set(deadline, [fields[index]]);
    else group.push(fields[index]);
  });
  return { expiring, gone };
}

/** The commands that give these deadlines to a hash that has just been written. */
export function writeDeadlines(key: Word, { expiring, gone }: FieldDeadlines): Words[] {
  return [
    ...inCommands(gone, (some) => ['HDEL', key, ...some]),
    ...[...expiring].flatMap(([deadline, fields]) =>
      inCommands(fields, (some) => ['HPEXPIREAT', key, deadline, 'FIELDS', some.length, ...some]),
    ),
  ];
}

async function ask(link: Requester, name: string, key: Word, fields: readonly Span[]): Promise<string[]> {
  const replies = await link.exchange(
    inCommands(fields, (some) => [name, key, 'FIELDS', some.length, ...some]),
  );
  // The backend may be a proxy, whose own backends lack the command.
  if (replies.some(isUnknownCommand)) return [];
  return replies.flatMap((reply) => reply.items().map((item) => item.orThrow().text()));
}
