/* Reads whole records from one backend and writes them to another, with commands that Redis and Warmfront share. */
import type { Span } from '../base/bytes/span.js';
import { ReplyError } from '../base/resp/reply-error.js';
import type { Reply } from '../base/resp/reply.js';
import type { Link } from './backend/link.js';
import { inCommands, type Word, type Words } from './backend/words.js';

/** A larger collection is read in pages, which keeps its backend responsive but is safe only under `WATCH`. */
export const MAX_ATOMIC_BYTES = 4 * 1024 * 1024;
const PAGE_BYTES = 1024 * 1024;
const MAX_PAGE_MEMBERS = 1000;
/** The first page is small, because the size of the members is not known yet. */
const FIRST_PAGE_MEMBERS = 8;
/** Limited because each member is an object on the JavaScript heap during the transfer. */
export const MAX_MEMBERS = 10_000_000;

/** How to read and write the members of one type of collection. */
interface Form {
  /** Reads the whole collection. For a type with no `scan`, it also reads a page, from rank `first` through `last`. */
  readonly read: (key: Word, first: number, last: number) => Words;
  readonly scan?: string;
  readonly write: string;
  readonly partsPerMember: number;
}

const rangeWithScores: Form['read'] = (...range) => ['ZRANGE', ...range, 'WITHSCORES'];

const COLLECTIONS = new Map<string, Form>([
  ['hash', { read: (key): Words => ['HGETALL', key], scan: 'HSCAN', write: 'HSET', partsPerMember: 2 }],
  ['set', { read: (key): Words => ['SMEMBERS', key], scan: 'SSCAN', write: 'SADD', partsPerMember: 1 }],
  ['list', { read: (...range): Words => ['LRANGE', ...range], write: 'RPUSH', partsPerMember: 1 }],
  ['zset', { read: rangeWithScores, scan: 'ZSCAN', write: 'ZADD', partsPerMember: 2 }],
]);

/** A pseudo-type: the key is transferred as its `DUMP`, which a different server or an older release may refuse. */
export const DUMPED = 'dumped';

/** A key's type and size, which decide how to read it. */
export interface Outline {
  /** The reply of `TYPE`. */
  readonly type: string;
  /** An estimate, and 0 if the backend gives none. */
  readonly bytes: number;
}

/** A value, or a page of one. */
export interface Parts {
  readonly type: string;
  /**
   * For a string, its value. For a collection, its members, each followed by its value or score if it has one. For any
   * other type, its `DUMP`.
   */
  readonly parts: readonly Span[];
}

export interface Lifetime {
  /** Negative if the key has no lifetime. */
  readonly ttlMs: number;
  /** The exact time of expiry, if the backend reports it. */
  readonly expiresAt: string | null;
}

export type Content = Parts & Lifetime;

/** Whether every kind of backend can store a key of this type. */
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
  const pages = form !== undefined && bytes > MAX_ATOMIC_BYTES ? await readAllPages(link, key, type) : null;
  const read = form?.read(key, 0, -1) ?? [type === 'string' ? 'GET' : 'DUMP', key];
  const [[value], lifetime] = await Promise.all([
    link.exchange([pages === null ? read : ['EXISTS', key]]),
    readLifetime(link, key),
  ]);
  if (value.orThrow().isNil) return null;
  const parts = pages ?? (form === undefined ? [value.content()] : contentsOf(value));
  return parts.length === 0 || lifetime === null ? null : { type, parts, ...lifetime };
}

/** Null if the key is gone. */
export async function readLifetime(link: Link, key: Word): Promise<Lifetime | null> {
  const [ttl, deadline] = await link.exchange([
    ['PTTL', key],
    ['PEXPIRETIME', key],
  ]);
  const ttlMs = ttl.number();
  if (ttlMs === -2 || deadline.text() === '-2') return null;
  const isExact = ttlMs >= 0 && !deadline.isError && deadline.text() !== '-1';
  return { ttlMs, expiresAt: isExact ? deadline.text() : null };
}

/** Reads a collection in pages of about a megabyte. Except in a list, a member may appear twice. */
export async function* readPages(link: Link, key: Word, type: string): AsyncGenerator<Parts, void> {
  const { read, scan, partsPerMember } = COLLECTIONS.get(type) as Form;
  let [cursor, rank, count] = ['0', 0, FIRST_PAGE_MEMBERS];
  for (let isLast = false; !isLast;) {
    const command =
      scan === undefined ? read(key, rank, rank + count - 1) : [scan, key, cursor, 'COUNT', count];
    const reply = await link.request(...command);
    const parts = contentsOf(scan === undefined ? reply : reply.items()[1]);
    if (scan !== undefined) cursor = reply.items()[0].text();
    isLast = scan === undefined ? parts.length < count : cursor === '0';
    if (parts.length === 0) continue;
    rank += parts.length;
    const fitting = Math.ceil((PAGE_BYTES * parts.length) / partsPerMember / reply.length);
    count = Math.min(fitting, count * 4, MAX_PAGE_MEMBERS);
    yield { type, parts };
  }
}

/** The names of a hash's fields, and none for another type. */
export function fieldsOf({ type, parts }: Parts): Span[] {
  return type === 'hash' ? parts.filter((_, index) => index % 2 === 0) : [];
}

/** The commands that create the key, without any lifetimes. The key must not exist yet. */
export function writeContent(key: Word, { type, parts }: Parts): Words[] {
  const form = COLLECTIONS.get(type);
  if (form === undefined)
    return [type === 'string' ? ['SET', key, parts[0]] : ['RESTORE', key, 0, parts[0], 'REPLACE']];
  // `ZADD` takes each score before its member.
  const words = type === 'zset' ? parts.map((_, index) => parts[index ^ 1]) : parts;
  return inCommands(words, (some) => [form.write, key, ...some]);
}

export function writeLifetime(key: Word, { ttlMs, expiresAt }: Lifetime): Words[] {
  if (ttlMs < 0) return [];
  return [expiresAt === null ? ['PEXPIRE', key, ttlMs] : ['PEXPIREAT', key, expiresAt]];
}

/** Runs commands as a transaction, and returns their replies, or null if a watched key stopped it. */
export async function transact(link: Link, commands: readonly Words[]): Promise<Reply[] | null> {
  const replies = await link.exchange([['MULTI'], ...commands, ['EXEC']]);
  for (const reply of replies) reply.orThrow();
  const outcome = replies[replies.length - 1];
  return outcome.isNil ? null : outcome.items();
}

async function readAllPages(link: Link, key: Word, type: string): Promise<Span[]> {
  const { partsPerMember } = COLLECTIONS.get(type) as Form;
  const parts: Span[] = [];
  for await (const page of readPages(link, key, type)) {
    for (const part of page.parts) parts.push(part);
    if (parts.length > MAX_MEMBERS * partsPerMember)
      throw new ReplyError(`ERR a collection of more than ${MAX_MEMBERS} members cannot be moved`);
  }
  return parts;
}

export function contentsOf(collection: Reply): Span[] {
  return collection.items().map((item) => item.content());
}
