import { ReplyError, type Span } from '../../base/index.js';
import { NO_EVENT_TIME, RAW } from '../../storage/index.js';
import type { Backend } from '../backend/backend.js';
import { type Attributes, type Dialect, REDIS, WARMFRONT } from '../backend/dialect.js';
import type { Link } from '../backend/link.js';
import type { Words } from '../backend/words.js';
import { readDeadlines, writeDeadlines } from '../field-lifetimes.js';
import { NOTES_KEY } from '../own-keys.js';
import {
  DUMPED,
  fieldsOf,
  isPortable,
  MAX_ATOMIC_BYTES,
  type Outline,
  readContent,
  readOutline,
  writeContent,
  writeLifetime,
} from '../transfer.js';
import { writesToRecreateStream } from './recreate-stream.js';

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
  if (!isPortable(outline.type) && target.dialect === WARMFRONT)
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
  if (source.dialect.name !== REDIS.name || target.dialect.name !== REDIS.name) return false;
  return type === 'stream' || (bytes > MAX_ATOMIC_BYTES && ['list', 'set', 'zset'].includes(type));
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
