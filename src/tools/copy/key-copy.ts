/*
 * Copies one key from a source server, replacing whatever the target server has under that name. The key's `Outline` is
 * its type and estimated size. `copyWhole` and `copyInPages` return false if the key no longer exists on the source.
 */
import type { Span } from '../../base/index.js';
import {
  type Content,
  type Elements,
  fieldsOf,
  type Outline,
  readContent,
  readDeadlines,
  readLifetime,
  readPages,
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

export async function copyWhole(context: CopyContext, key: Span, outline: Outline): Promise<boolean> {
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
export async function copyInPages(context: CopyContext, key: Span, { type }: Outline): Promise<boolean> {
  const { from, to, stop } = context;
  const ends = type === 'list' ? await endsOf(from, key) : null;
  let [hasWritten, isComplete] = [false, false];
  try {
    for await (const page of readPages(from.link, key, type)) {
      stop.throwIfAborted();
      to.checkSizes(page.elements);
      const writes = await writesOf(context, key, page);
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
