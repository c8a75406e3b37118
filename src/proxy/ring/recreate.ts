import { ReplyError, type Span } from '../../base/index.js';
import { NO_EVENT_TIME, RAW } from '../../storage/index.js';
import { BackendError } from '../backend/backend-error.js';
import type { Backend } from '../backend/backend.js';
import { type Attributes, type Dialect, KVROCKS, WARMFRONT } from '../backend/dialect.js';
import type { Link } from '../backend/link.js';
import type { Words } from '../backend/words.js';
import { readDeadlines, writeDeadlines } from '../field-lifetimes.js';
import { NOTES_KEY } from '../own-keys.js';
import { readStreamWrites } from '../stream-transfer.js';
import {
  DUMPED,
  fieldsOf,
  isPortable,
  MAX_ATOMIC_BYTES,
  MAX_MEMBERS,
  type Outline,
  readContent,
  readLifetime,
  readOutline,
  writeContent,
  writeLifetime,
} from '../transfer.js';

/**
 * Reads a key from the source, and returns the commands that recreate it on the target. Returns no commands if the key
 * is gone. Returns an error if the target lacks the commands for this key, since one unknown command would abort the
 * whole batch.
 */
export async function writesToRecreate(
  key: Span,
  from: Link,
  source: Backend,
  target: Backend,
  { mayDump }: { mayDump: boolean },
): Promise<Words[] | ReplyError> {
  const outline = await readOutline(from, key);
  if (outline.type === 'none') return [];
  if (!isPortable(outline.type) && outline.type !== 'stream' && target.dialect === WARMFRONT)
    return new ReplyError(`ERR a ${outline.type} cannot be moved to ${target.name}, a Warmfront`);
  const type = mayDump && prefersDump(outline, source, target) ? DUMPED : outline.type;
  if (type === 'stream') return writesToRecreateStream(key, from);
  const content = await readContent(from, key, { ...outline, type });
  if (content === null) return [];
  // No `UNLINK` goes before a dump, so a refused dump leaves the target unchanged. Another proxy may just have moved
  // the key there member by member.
  if (!isPortable(type)) return [...writeContent(key, content), ...writeLifetime(key, content)];
  const deadlines = await readDeadlines(from, key, source.expiresFields ? fieldsOf(content) : []);
  if (deadlines.expiring.size > 0 && !target.expiresFields)
    return new ReplyError(
      `ERR a hash whose fields have lifetimes cannot be moved to ${target.name}, which lacks HEXPIRE`,
    );
  const attributes = content.type === 'string' ? await readAttributes(key, from, source.dialect) : null;
  // Another proxy may have finished moving the key since its content was read. The later reads then found no fields and
  // no attributes, and writing that would destroy the other proxy's copy. A key never returns to its former owner, so if
  // it is still there, every read saw it.
  const [exists] = await from.exchange([['EXISTS', key]]);
  if (exists.number() === 0) return [];
  return [
    ['UNLINK', key],
    ...(attributes === null
      ? writeContent(key, content)
      : [target.dialect.set(key, content.elements[0], [], attributes, NOTES_KEY)]),
    ...writeDeadlines(key, deadlines),
    ...writeLifetime(key, content),
  ];
}

/**
 * Whether to try a `DUMP` before copying a key member by member. A dump takes far less memory than the members of a
 * large collection, and keeps all of a stream's state. But different servers or releases may refuse each other's dumps.
 */
export function prefersDump({ type, bytes }: Outline, source: Backend, target: Backend): boolean {
  if (source.dialect === KVROCKS || target.dialect === KVROCKS) return false;
  return type === 'stream' || (bytes > MAX_ATOMIC_BYTES && ['list', 'set', 'zset'].includes(type));
}

/** Returns no commands if the key is gone. The key must be watched, since it is read in several steps. */
async function writesToRecreateStream(key: Span, from: Link): Promise<Words[] | ReplyError> {
  const writes: Words[] = [['UNLINK', key]];
  try {
    for await (const page of readStreamWrites(from, key)) {
      for (const write of page) writes.push(write);
      if (writes.length > MAX_MEMBERS)
        return new ReplyError(`ERR a stream of more than ${MAX_MEMBERS} entries can move only as a DUMP`);
    }
  } catch (error) {
    // Most of these reads fail if the key is gone. Any other error is returned, so that it fails only this key and not
    // the batch.
    if (!(error instanceof ReplyError) || error instanceof BackendError) throw error;
    return (await readLifetime(from, key)) === null ? [] : error;
  }
  const lifetime = await readLifetime(from, key);
  return lifetime === null ? [] : [...writes, ...writeLifetime(key, lifetime)];
}

/**
 * A string's cost, event time, projection and embedding, or null if it has none. A Redis backend keeps the first two as
 * "notes" in a separate hash, which only a script reads.
 */
async function readAttributes(key: Span, from: Link, dialect: Dialect): Promise<Attributes | null> {
  const [description, time, embedding] = await from.exchange([
    dialect.describe(key, NOTES_KEY),
    dialect.eventTime(key, NOTES_KEY),
    ...(dialect === WARMFRONT ? [['OBJECT', 'VECTOR', key]] : []),
  ]);
  // A backend that cannot run scripts has no notes. A temporary error such as `BUSY` proves nothing, so it is thrown.
  for (const reply of [description, time])
    if (!/^(?:ERR|NOPERM|WRONGTYPE) /.test(reply.text())) reply.orThrow();
  if (description.isError || time.isError) return null;
  const { costMs = RAW, projectionId = null } = dialect.readDescription(description) ?? {};
  const vector = dialect !== WARMFRONT || embedding.isNil || embedding.isError ? null : embedding.content();
  return costMs === RAW && time.isNil && projectionId === null && vector === null
    ? null
    : { costMs, eventTimeMs: time.isNil ? NO_EVENT_TIME : time.number(), projectionId, vector };
}
