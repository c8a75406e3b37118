/*
 * Copies one key from a source server, replacing whatever the target server has under that name. The key's `Outline` is
 * its type and estimated size. Each function that copies returns false if the key no longer exists on the source.
 */
import { ReplyError, type Span } from '../../base/index.js';
import {
  BackendError,
  type Content,
  DUMPED,
  type Elements,
  fieldsOf,
  isPortable,
  MAX_ATOMIC_BYTES,
  type Outline,
  readContent,
  readDeadlines,
  readLifetime,
  readPages,
  readStreamWrites,
  type Words,
  writeContent,
  writeDeadlines,
  writeLifetime,
} from '../../proxy/index.js';
import { type CopyTarget, KeyError } from './copy-target.js';
import type { SourceNode } from './redis-source.js';

export interface CopyContext {
  readonly from: SourceNode;
  readonly to: CopyTarget;
  readonly stop: AbortSignal;
}

/** The key changed on the source during its copy. Another attempt may succeed. */
export class KeyChanged extends KeyError {}

export function isCopyable(type: string): boolean {
  return isPortable(type) || type === 'stream';
}

/**
 * Whether the key is too large to read with one command. A size of 0 means that the source forbids `MEMORY USAGE`. The
 * key could then be any size, so it counts as large.
 */
export function isLarge({ type, bytes }: Outline): boolean {
  return isCopyable(type) && (bytes > MAX_ATOMIC_BYTES || bytes === 0);
}

export async function copyKey(context: CopyContext, key: Span, outline: Outline): Promise<boolean> {
  const { type } = outline;
  // Only a dump has a string's cost, event time and embedding, and the idle times of a stream's consumers.
  const prefersDump =
    type === 'string'
      ? context.from.isWarmfront && context.to.isWarmfront
      : type === 'stream' && !isLarge(outline);
  if (prefersDump && (await copyDump(context, key, outline))) return true;
  if (type === 'stream' && !isLarge(outline)) return copyWholeStream(context, key);
  return (isLarge(outline) && type !== 'string' ? copyInPages : copyWhole)(context, key, outline);
}

/** Also returns false if either server refuses, as an older release may. The target is then unchanged. */
async function copyDump({ from, to }: CopyContext, key: Span, outline: Outline): Promise<boolean> {
  try {
    const content = await readContent(from.link, key, { ...outline, type: DUMPED });
    if (content === null) return false;
    const { elements, ttlMs, expiresAt } = content;
    to.checkSizes(elements);
    const [ttl, ...options] =
      expiresAt === null ? [ttlMs < 0 ? 0 : Math.max(ttlMs, 1)] : [expiresAt, 'ABSTTL'];
    await to.write(key, [['RESTORE', key, ttl, elements[0], 'REPLACE', ...options]]);
    return true;
  } catch (error) {
    if (error instanceof KeyError || (error instanceof ReplyError && !(error instanceof BackendError)))
      return false;
    throw error;
  }
}

async function copyWholeStream(context: CopyContext, key: Span): Promise<boolean> {
  const writes: Words[] = [['UNLINK', key]];
  for await (const page of pagesOf(context, key, 'stream')) writes.push(...page);
  const lifetime = await readLifetime(context.from.link, key);
  if (lifetime !== null) await context.to.write(key, [...writes, ...writeLifetime(key, lifetime)]);
  return lifetime !== null;
}

async function copyWhole(context: CopyContext, key: Span, outline: Outline): Promise<boolean> {
  const content = await readContent(context.from.link, key, outline);
  if (content === null) return false;
  context.to.checkSizes(content.elements);
  const commands =
    content.type === 'string'
      ? [setString(key, content)]
      : [['UNLINK', key], ...(await writesOf(context, key, content)), ...writeLifetime(key, content)];
  await context.to.write(key, commands);
  return true;
}

/** Copies a large collection one page at a time. An unfinished copy is removed, so it is never taken for complete. */
async function copyInPages(context: CopyContext, key: Span, { type }: Outline): Promise<boolean> {
  const { from, to, stop } = context;
  const ends = type === 'list' ? await endsOf(from, key) : null;
  let [hasWritten, isComplete] = [false, false];
  try {
    for await (const writes of pagesOf(context, key, type)) {
      stop.throwIfAborted();
      await to.write(key, hasWritten ? writes : [['UNLINK', key], ...writes]);
      hasWritten = true;
    }
    const lifetime = await readLifetime(from.link, key);
    if (lifetime === null) return false;
    // A scan finds every member that stays in the collection. But a list is read by index, and a push or a pop shifts
    // the indexes.
    if (ends !== null && ends !== (await endsOf(from, key)))
      throw new KeyChanged('it is a large list that kept changing while it was read');
    if (lifetime.ttlMs >= 0) await to.write(key, writeLifetime(key, lifetime));
    return (isComplete = hasWritten);
  } finally {
    if (hasWritten && !isComplete) await to.write(key, [['UNLINK', key]]);
  }
}

/** Reads a collection or a stream in pages, and yields the commands that write each. */
async function* pagesOf(context: CopyContext, key: Span, type: string): AsyncGenerator<Words[], void> {
  const { from, to } = context;
  if (type !== 'stream') {
    for await (const page of readPages(from.link, key, type)) {
      to.checkSizes(page.elements);
      yield await writesOf(context, key, page);
    }
    return;
  }
  try {
    for await (const writes of readStreamWrites(from.link, key)) {
      to.checkSizes(writes.flat().filter((word) => typeof word === 'object'));
      yield writes;
    }
  } catch (error) {
    // These are the errors for a stream or a group that has been deleted since the first look.
    const isGone = error instanceof ReplyError && /^(?:ERR no such key|NOGROUP)/.test(error.message);
    throw isGone ? new KeyChanged('it is a stream that kept changing while it was read') : error;
  }
}

/**
 * A string is written with one command, so a refusal leaves the old record unchanged. `ttlMs` is negative if the key
 * does not expire, and `expiresAt` is null if the source does not report the exact time.
 */
function setString(key: Span, { elements, ttlMs, expiresAt }: Content): Words {
  const lifetime = expiresAt === null ? ['PX', Math.max(ttlMs, 1)] : ['PXAT', expiresAt];
  return ['SET', key, elements[0], ...(ttlMs < 0 ? [] : lifetime)];
}

/** The commands that add these members to the key, and set the deadlines of any hash fields among them. */
async function writesOf({ from, to }: CopyContext, key: Span, elements: Elements): Promise<Words[]> {
  const deadlines = await readDeadlines(from.link, key, from.expiresFields ? fieldsOf(elements) : []);
  await to.checkDeadlines(key, deadlines);
  return [...writeContent(key, elements), ...writeDeadlines(key, deadlines)];
}

/** A list's length, first member and last member. A push or a pop nearly always changes one of them. */
async function endsOf({ link }: SourceNode, key: Span): Promise<string> {
  const replies = await link.exchange([
    ['LLEN', key],
    ['LINDEX', key, 0],
    ['LINDEX', key, -1],
  ]);
  return replies.map((reply) => reply.orThrow().latin1()).join();
}
