/* The copy of one key, in place of whatever the target has under that name. Each returns false if the key is gone. */
import type { Span } from '../bytes/span.js';
import type { Words } from '../pool/backend/words.js';
import { readDeadlines, writeDeadlines } from '../pool/field-lifetimes.js';
import {
  type Content,
  fieldsOf,
  type Outline,
  type Parts,
  readContent,
  readLifetime,
  readPages,
  writeContent,
  writeLifetime,
} from '../pool/transfer.js';
import type { CopyTarget } from './copy-target.js';
import { KeyError } from './key-error.js';
import type { SourceNode } from './redis-source.js';

export interface Route {
  readonly from: SourceNode;
  readonly to: CopyTarget;
  readonly stop: AbortSignal;
}

/** The key changed in a way that spoils its copy, and another attempt may do better. */
export class Changed extends KeyError {}

export async function copyWhole(route: Route, key: Span, outline: Outline): Promise<boolean> {
  const content = await readContent(route.from.link, key, outline);
  if (content === null) return false;
  route.to.checkSizes(content.parts);
  await route.to.write(
    key,
    content.type === 'string'
      ? [setString(key, content)]
      : [['UNLINK', key], ...(await writesOf(route, key, content)), ...writeLifetime(key, content)],
  );
  return true;
}

/** One page is in memory at a time. A copy that cannot be finished is removed, so that it never passes for whole. */
export async function copyInPages(route: Route, key: Span, { type }: Outline): Promise<boolean> {
  const { from, to, stop } = route;
  const ends = type === 'list' ? await endsOf(from, key) : null;
  let [isBegun, isWhole] = [false, false];
  try {
    for await (const page of readPages(from.link, key, type)) {
      stop.throwIfAborted();
      to.checkSizes(page.parts);
      const writes = await writesOf(route, key, page);
      await to.write(key, isBegun ? writes : [['UNLINK', key], ...writes]);
      isBegun = true;
    }
    const lifetime = await readLifetime(from.link, key);
    if (lifetime === null) return false;
    // A scan finds every member that stays, but a push or a pop shifts the ranks by which a list is read.
    if (ends !== null && ends !== (await endsOf(from, key)))
      throw new Changed('it is a large list that kept changing while it was read');
    if (lifetime.ttlMs >= 0) await to.write(key, writeLifetime(key, lifetime));
    return (isWhole = isBegun);
  } finally {
    if (isBegun && !isWhole) await to.write(key, [['UNLINK', key]]);
  }
}

/** One command, so a refusal leaves the old record as it was. */
function setString(key: Span, { parts, ttlMs, expiresAt }: Content): Words {
  const lifetime = expiresAt === null ? ['PX', Math.max(ttlMs, 1)] : ['PXAT', expiresAt];
  return ['SET', key, parts[0], ...(ttlMs < 0 ? [] : lifetime)];
}

async function writesOf({ from, to }: Route, key: Span, parts: Parts): Promise<Words[]> {
  const deadlines = await readDeadlines(from.link, key, from.expiresFields ? fieldsOf(parts) : []);
  await to.checkDeadlines(key, deadlines);
  return [...writeContent(key, parts), ...writeDeadlines(key, deadlines)];
}

async function endsOf({ link }: SourceNode, key: Span): Promise<string> {
  const replies = await link.exchange([
    ['LLEN', key],
    ['LINDEX', key, 0],
    ['LINDEX', key, -1],
  ]);
  return replies.map((reply) => reply.orThrow().latin1()).join();
}
