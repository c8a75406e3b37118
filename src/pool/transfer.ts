/* Whole records, read from one backend and written to another in commands that Redis and Warmfront both know. */
import type { Span } from '../bytes/span.js';
import { ReplyError } from '../resp/reply-error.js';
import type { Reply } from '../resp/reply.js';
import type { Link } from './backend/link.js';
import type { Word, Words } from './backend/words.js';

/** A larger hash is read in pages, which keeps its backend responsive but is safe only under `WATCH`. */
export const MAX_ATOMIC_BYTES = 4 * 1024 * 1024;
const FIELDS_PER_COMMAND = 1000;

/** What a key holds, as far as is needed to decide how to read it. */
export interface Outline {
  /** As `TYPE` says it. */
  readonly type: string;
  readonly bytes: number;
}

export interface Content {
  readonly type: string;
  /** A string; the fields and values of a hash; or for any other type its `DUMP`. */
  readonly parts: readonly Span[];
  /** Negative if it has no lifetime. */
  readonly ttlMs: number;
  /** The exact moment of expiry, where the backend tells it. */
  readonly expiresAt: string | null;
}

export async function readOutline(link: Link, key: Word): Promise<Outline> {
  const [type, usage] = await link.exchange([
    ['TYPE', key],
    ['MEMORY', 'USAGE', key],
  ]);
  return { type: type.orThrow().text(), bytes: usage.isError || usage.isNil ? 0 : usage.number() };
}

/** Null if the key is gone. */
export async function readContent(link: Link, key: Word, { type, bytes }: Outline): Promise<Content | null> {
  if (type === 'none') return null;
  const pages = type === 'hash' && bytes > MAX_ATOMIC_BYTES ? await readPages(link, key) : null;
  const read = type === 'string' ? 'GET' : type !== 'hash' ? 'DUMP' : pages === null ? 'HGETALL' : 'HLEN';
  const [value, ttl, deadline] = await link.exchange([
    [read, key],
    ['PTTL', key],
    ['PEXPIRETIME', key],
  ]);
  const replies = pages ?? (type === 'hash' ? value.items() : [value.orThrow()]);
  const ttlMs = ttl.number();
  if (replies.length === 0 || replies[0].isNil || ttlMs === -2 || deadline.text() === '-2') return null;
  return {
    type,
    parts: replies.map((reply) => reply.content()),
    ttlMs,
    expiresAt: ttlMs < 0 || deadline.isError ? null : deadline.text(),
  };
}

/** The commands that create a key that is absent, with no lifetime. */
export function writeContent(key: Word, { type, parts }: Content): Words[] {
  if (type === 'string') return [['SET', key, parts[0]]];
  if (type !== 'hash') return [['RESTORE', key, 0, parts[0]]];
  const step = FIELDS_PER_COMMAND * 2;
  return Array.from({ length: Math.ceil(parts.length / step) }, (_, index) => [
    'HSET',
    key,
    ...parts.slice(index * step, (index + 1) * step),
  ]);
}

/** Runs commands as a transaction, and returns their replies, or null if a watched key stopped it. */
export async function transact(link: Link, commands: readonly Words[]): Promise<Reply[] | null> {
  const replies = await link.exchange([['MULTI'], ...commands, ['EXEC']]);
  const refusal = replies.find((reply) => reply.isError);
  if (refusal !== undefined) throw new ReplyError(refusal.text());
  const outcome = replies[replies.length - 1];
  return outcome.isNil ? null : outcome.items();
}

async function readPages(link: Link, key: Word): Promise<Reply[]> {
  const pages: Reply[][] = [];
  let cursor = '0';
  do {
    const [reply] = await link.exchange([['HSCAN', key, cursor, 'COUNT', FIELDS_PER_COMMAND]]);
    const [next, page] = reply.items();
    pages.push(page.items());
    cursor = next.text();
  } while (cursor !== '0');
  return pages.flat();
}
