/* Whole records, read from one backend and written to another in commands that Redis and Warmfront both know. */
import type { Span } from '../bytes/span.js';
import { ReplyError } from '../resp/reply-error.js';
import type { Reply } from '../resp/reply.js';
import type { Link } from './backend/link.js';
import { inCommands, type Word, type Words } from './backend/words.js';

/** A larger collection is read in pages, which keeps its backend responsive but is safe only under `WATCH`. */
export const MAX_ATOMIC_BYTES = 4 * 1024 * 1024;
const MEMBERS_PER_PAGE = 1000;
/** Each is an object on the heap while it is carried. */
const MAX_MEMBERS = 10_000_000;

/** How to read and write the members of one type of collection. */
interface Form {
  /** With no `scan` it also reads a page, from one rank through another. */
  readonly read: (key: Word, first: number, last: number) => Words;
  readonly scan?: string;
  readonly write: string;
  readonly partsPerMember: number;
}

const COLLECTIONS = new Map<string, Form>([
  ['hash', { read: (key): Words => ['HGETALL', key], scan: 'HSCAN', write: 'HSET', partsPerMember: 2 }],
  ['set', { read: (key): Words => ['SMEMBERS', key], scan: 'SSCAN', write: 'SADD', partsPerMember: 1 }],
  ['list', { read: (...range): Words => ['LRANGE', ...range], write: 'RPUSH', partsPerMember: 1 }],
  [
    'zset',
    { read: (...range): Words => ['ZRANGE', ...range, 'WITHSCORES'], write: 'ZADD', partsPerMember: 2 },
  ],
]);

/** In place of a type: the key is carried as its `DUMP`, which only a Redis that is no older can take. */
export const DUMPED = 'dumped';

/** What a key holds, as far as is needed to decide how to read it. */
export interface Outline {
  /** As `TYPE` says it. */
  readonly type: string;
  readonly bytes: number;
}

export interface Content {
  readonly type: string;
  /** A string; a collection's members, each before its value or score; or for any other type its `DUMP`. */
  readonly parts: readonly Span[];
  /** Negative if it has no lifetime. */
  readonly ttlMs: number;
  /** The exact moment of expiry, where the backend tells it. */
  readonly expiresAt: string | null;
}

/** Whether any backend can take a key of this type. */
export function isPortable(type: string): boolean {
  return type === 'string' || COLLECTIONS.has(type);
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
  const form = COLLECTIONS.get(type);
  const pages = form !== undefined && bytes > MAX_ATOMIC_BYTES ? await readPages(link, key, form) : null;
  const read = form?.read(key, 0, -1) ?? [type === 'string' ? 'GET' : 'DUMP', key];
  const [value, ttl, deadline] = await link.exchange([
    pages === null ? read : ['EXISTS', key],
    ['PTTL', key],
    ['PEXPIRETIME', key],
  ]);
  if (value.orThrow().isNil) return null;
  const parts = pages ?? (form === undefined ? [value.content()] : contentsOf(value));
  const ttlMs = ttl.number();
  if (parts.length === 0 || ttlMs === -2 || deadline.text() === '-2') return null;
  return { type, parts, ttlMs, expiresAt: ttlMs < 0 || deadline.isError ? null : deadline.text() };
}

/** The names of a hash's fields, and none for another type. */
export function fieldsOf({ type, parts }: Content): Span[] {
  return type === 'hash' ? parts.filter((_, index) => index % 2 === 0) : [];
}

/** The commands that create a key that is absent, with no lifetimes. */
export function writeContent(key: Word, { type, parts }: Content): Words[] {
  const form = COLLECTIONS.get(type);
  if (form === undefined) return [type === 'string' ? ['SET', key, parts[0]] : ['RESTORE', key, 0, parts[0]]];
  // `ZADD` takes each score before its member.
  const words = type === 'zset' ? parts.map((_, index) => parts[index ^ 1]) : parts;
  return inCommands(words, (some) => [form.write, key, ...some]);
}

/** Runs commands as a transaction, and returns their replies, or null if a watched key stopped it. */
export async function transact(link: Link, commands: readonly Words[]): Promise<Reply[] | null> {
  const replies = await link.exchange([['MULTI'], ...commands, ['EXEC']]);
  const refusal = replies.find((reply) => reply.isError);
  if (refusal !== undefined) throw new ReplyError(refusal.text());
  const outcome = replies[replies.length - 1];
  return outcome.isNil ? null : outcome.items();
}

async function readPages(link: Link, key: Word, form: Form): Promise<Span[]> {
  const parts: Span[] = [];
  for await (const page of form.scan === undefined ? ranges(link, key, form) : scans(link, key, form.scan)) {
    for (const part of page) parts.push(part);
    if (parts.length > MAX_MEMBERS * form.partsPerMember)
      throw new ReplyError(`ERR a collection of more than ${MAX_MEMBERS} members cannot be moved`);
  }
  return parts;
}

async function* ranges(link: Link, key: Word, { read }: Form): AsyncGenerator<Span[]> {
  for (let first = 0; ; first += MEMBERS_PER_PAGE) {
    const [reply] = await link.exchange([read(key, first, first + MEMBERS_PER_PAGE - 1)]);
    const page = contentsOf(reply);
    if (page.length === 0) return;
    yield page;
  }
}

async function* scans(link: Link, key: Word, name: string): AsyncGenerator<Span[]> {
  let cursor = '0';
  do {
    const [reply] = await link.exchange([[name, key, cursor, 'COUNT', MEMBERS_PER_PAGE]]);
    const [next, page] = reply.items();
    yield contentsOf(page);
    cursor = next.text();
  } while (cursor !== '0');
}

function contentsOf(collection: Reply): Span[] {
  return collection.items().map((item) => item.content());
}
