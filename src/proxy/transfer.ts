/* Reads whole records from one backend and writes them to another, with commands that Redis and Warmfront share. */
import { type Reply, ReplyError, type Span } from '../base/index.js';
import type { Link } from './backend/link.js';
import { inCommands, type Word, type Words } from './backend/words.js';

/** A collection above this size is read in pages. Its backend stays responsive, but only `WATCH` detects a change. */
export const MAX_ATOMIC_BYTES = 4 * 1024 * 1024;
const PAGE_BYTES = 1024 * 1024;
const MAX_PAGE_MEMBERS = 1000;
/** The first page is small, because the size of the members is not known yet. */
const FIRST_PAGE_MEMBERS = 8;
/** Limited because each member is an object on the JavaScript heap during the transfer. */
export const MAX_MEMBERS = 10_000_000;

/** How to read and write the members of one type of collection. */
interface CollectionCommands {
  /** Reads the whole collection. For a type with no `scan`, it also reads a page, from rank `first` through `last`. */
  readonly read: (key: Word, first: number, last: number) => Words;
  readonly scan?: string;
  readonly write: string;
  readonly elementsPerMember: number;
}

const rangeWithScores: CollectionCommands['read'] = (...range) => ['ZRANGE', ...range, 'WITHSCORES'];

const COLLECTIONS = new Map<string, CollectionCommands>([
  ['hash', { read: (key): Words => ['HGETALL', key], scan: 'HSCAN', write: 'HSET', elementsPerMember: 2 }],
  ['set', { read: (key): Words => ['SMEMBERS', key], scan: 'SSCAN', write: 'SADD', elementsPerMember: 1 }],
  ['list', { read: (...range): Words => ['LRANGE', ...range], write: 'RPUSH', elementsPerMember: 1 }],
  ['zset', { read: rangeWithScores, scan: 'ZSCAN', write: 'ZADD', elementsPerMember: 2 }],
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
export interface Elements {
  readonly type: string;
  /**
   * For a string, its value. For a collection, its members, each followed by its value or score if it has one. For any
   * other type, its `DUMP`.
   */
  readonly elements: readonly Span[];
}

export interface Lifetime {
  /** Negative if the key has no lifetime. */
  readonly ttlMs: number;
  /** The exact time of expiry, if the backend reports it. */
  readonly expiresAt: string | null;
}

/** A whole key: its value and its lifetime. */
export type Content = Elements & Lifetime;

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

/** Reads a key's value and lifetime. Null if the key is gone. */
export async function readContent(link: Link, key: Word, { type, bytes }: Outline): Promise<Content | null> {
  if (type === 'none') return null;
  const commands = COLLECTIONS.get(type);
  const pages =
    commands !== undefined && bytes > MAX_ATOMIC_BYTES ? await readAllPages(link, key, type) : null;
  const read = commands?.read(key, 0, -1) ?? [type === 'string' ? 'GET' : 'DUMP', key];
  const [[value], lifetime] = await Promise.all([
    link.exchange([pages === null ? read : ['EXISTS', key]]),
    readLifetime(link, key),
  ]);
  if (value.orThrow().isNil) return null;
  const elements = pages ?? (commands === undefined ? [value.content()] : contentsOf(value));
  return elements.length === 0 || lifetime === null ? null : { type, elements, ...lifetime };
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
export async function* readPages(link: Link, key: Word, type: string): AsyncGenerator<Elements, void> {
  const { read, scan, elementsPerMember } = COLLECTIONS.get(type) as CollectionCommands;
  let [cursor, rank, count] = ['0', 0, FIRST_PAGE_MEMBERS];
  for (let isLast = false; !isLast;) {
    const command =
      scan === undefined ? read(key, rank, rank + count - 1) : [scan, key, cursor, 'COUNT', count];
    const reply = await link.request(...command);
    const elements = contentsOf(scan === undefined ? reply : reply.items()[1]);
    if (scan !== undefined) cursor = reply.items()[0].text();
    isLast = scan === undefined ? elements.length < count : cursor === '0';
    if (elements.length === 0) continue;
    rank += elements.length;
    const fitting = Math.ceil((PAGE_BYTES * elements.length) / elementsPerMember / reply.length);
    count = Math.min(fitting, count * 4, MAX_PAGE_MEMBERS);
    yield { type, elements };
  }
}

/** The names of a hash's fields, and none for another type. */
export function fieldsOf({ type, elements }: Elements): Span[] {
  return type === 'hash' ? elements.filter((_, index) => index % 2 === 0) : [];
}

/** The commands that create the key, without any lifetimes. The key must not exist yet. */
export function writeContent(key: Word, { type, elements }: Elements): Words[] {
  const commands = COLLECTIONS.get(type);
  if (commands === undefined)
    return [type === 'string' ? ['SET', key, elements[0]] : ['RESTORE', key, 0, elements[0], 'REPLACE']];
  // `ZADD` takes each score before its member.
  const words = type === 'zset' ? elements.map((_, index) => elements[index ^ 1]) : elements;
  return inCommands(words, (some) => [commands.write, key, ...some]);
}

export function writeLifetime(key: Word, { ttlMs, expiresAt }: Lifetime): Words[] {
  if (ttlMs < 0) return [];
  return [expiresAt === null ? ['PEXPIRE', key, ttlMs] : ['PEXPIREAT', key, expiresAt]];
}

/** Runs commands as a transaction, and returns their replies, or null if a watched key stopped it. */
export async function transact(link: Link, commands: readonly Words[]): Promise<Reply[] | null> {
  const replies = await link.exchange([['MULTI'], ...commands, ['EXEC']]);
  for (const reply of replies) reply.orThrow();
  const exec = replies[replies.length - 1];
  return exec.isNil ? null : exec.items();
}

async function readAllPages(link: Link, key: Word, type: string): Promise<Span[]> {
  const { elementsPerMember } = COLLECTIONS.get(type) as CollectionCommands;
  const elements: Span[] = [];
  for await (const page of readPages(link, key, type)) {
    for (const element of page.elements) elements.push(element);
    if (elements.length > MAX_MEMBERS * elementsPerMember)
      throw new ReplyError(`ERR a collection of more than ${MAX_MEMBERS} members cannot be moved`);
  }
  return elements;
}

export function contentsOf(collection: Reply): Span[] {
  return collection.items().map((item) => item.content());
}
