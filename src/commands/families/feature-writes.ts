/*
 * `FEATURE.SET`, which is `SET` with options for ML features:
 *
 * `COST` is the milliseconds that recomputing the value takes, and allows eviction to drop it. A record without one is
 * `RAW`: it cannot be made again, so it is never dropped. `TS` is the time of the event behind the value, and an older
 * write is ignored. `LEASE` gives the token from `FEATURE.GET ... LEASE`. `VECTOR` adds an embedding to search by.
 * `PROJECTION` says that the client has already reduced the vector's dimensions.
 */
import { ReplyError, type Span } from '../../base/index.js';
import { checkKeepsEmbeddings, type Words } from '../../proxy/index.js';
import { Kind, NO_EVENT_TIME, NO_EXPIRY, RAW, RecordHeader, vectorError } from '../../storage/index.js';
import { embeddingOf, faultOf, isSemantic, leaseName } from '../../tables/index.js';
import type { Call } from '../call.js';
import { always, type CommandFamily, ONE_KEY } from '../command.js';
import { syntaxError } from '../errors.js';
import { announceSet } from '../helpers/announcements.js';
import { hasWord } from '../helpers/arguments.js';
import { lifetimeOption, positiveTimeArgument } from '../helpers/expiry-times.js';
import { costArgument } from '../helpers/feature-arguments.js';
import { answering, type Translation } from '../routing/route.js';

const MAX_TOKEN_LENGTH = 64;

/** Reused by every call, so that a write allocates no header. */
const written = new RecordHeader();

function eventTimeArgument(call: Call, index: number): number {
  const time = call.int64(index);
  if (typeof time !== 'number')
    throw new ReplyError('ERR TS must be a number of milliseconds, and less than 2^53');
  return time;
}

function projectionOption(call: Call): number | null {
  for (let index = 3; index + 1 < call.request.count; index += 2)
    if (call.request.is(index, 'projection')) return call.integer(index + 1);
  return null;
}

function checkProjected(call: Call): void {
  // A stock Redis backend cannot store the projection's id, so the vector would match any projection.
  if (!call.ownsKeys) throw new ReplyError('ERR a proxy takes no PROJECTION');
  if (!call.table(1)?.spec.vector?.projection)
    throw new ReplyError("ERR PROJECTION is for the keys of a vector table with 'project'");
}

function headerFromOptions(call: Call): RecordHeader {
  const { request } = call;
  const header = written.reset(Kind.String);
  for (let index = 3; index < request.count; index += 2) {
    if (index + 1 === request.count) throw syntaxError();
    const lifetime = lifetimeOption(call, index);
    if (lifetime !== null && header.expiresAt === NO_EXPIRY)
      header.expiresAt = positiveTimeArgument(call, index + 1, lifetime);
    else if (request.is(index, 'cost') && header.costMs === RAW)
      header.costMs = costArgument(call, index + 1);
    else if (request.is(index, 'ts') && header.eventTimeMs === NO_EVENT_TIME)
      header.eventTimeMs = eventTimeArgument(call, index + 1);
    else if (request.is(index, 'projection')) checkProjected(call);
    else if (!request.is(index, 'lease') && index + 1 !== vectorIndex(call)) throw syntaxError();
  }
  return header;
}

/** The position of the argument after the first `VECTOR`, or 0 if there is none. */
function vectorIndex({ request }: Call): number {
  for (let index = 3; index < request.count; index += 2) if (request.is(index, 'vector')) return index + 1;
  return 0;
}

/** The embedding to store for the vector at this argument. */
function embeddingArgument(call: Call, index: number): Span {
  const table = call.table(1);
  if (!isSemantic(table)) throw new ReplyError('ERR VECTOR is for the keys of a semantic table');
  const { name, semantic } = table.spec;
  const fault = faultOf(semantic, call.otherArgument(index));
  if (fault !== null) throw vectorError(name, call.argument(1), fault);
  return embeddingOf(semantic, call.otherArgument(index));
}

function embeddingOption(call: Call): Span | null {
  const index = vectorIndex(call);
  return index === 0 ? null : embeddingArgument(call, index);
}

/** Whether the write either has no `LEASE` option, or gives the token of the key's current lease. */
function mayWrite({ request, features, session }: Call): boolean {
  for (let index = 3; index < request.count; index += 2) {
    const isSkipped =
      request.is(index, 'lease') &&
      !features.leases.isHeld(
        leaseName(session.database, request.text(1)),
        request.text(index + 1, MAX_TOKEN_LENGTH),
      );
    if (isSkipped) return false;
  }
  return true;
}

function set(call: Call): void {
  const { keyspace } = call;
  const header = headerFromOptions(call);
  const embedding = embeddingOption(call);
  const key = call.key(1);
  const isOlder =
    header.eventTimeMs !== NO_EVENT_TIME &&
    keyspace.peek(key) !== Kind.Absent &&
    header.eventTimeMs < keyspace.header(key).eventTimeMs;
  if (isOlder || !mayWrite(call)) {
    call.reply.nil();
    return;
  }
  keyspace.put(key, header, call.argument(2), embedding);
  call.reply.ok();
}

/** Rewrites the command for a proxy's backend, which may be a plain Redis. */
function translateSet(call: Call, [, key, value, ...options]: readonly Span[]): Translation {
  const { costMs, eventTimeMs } = headerFromOptions(call);
  const vector = embeddingOption(call) === null ? null : options[vectorIndex(call) - 3];
  // The lease is no longer valid. Send a harmless `PING` in place of the write, and reply with nil.
  if (!mayWrite(call)) return { words: () => ['PING'], answer: () => answering(null), isSkipped: true };
  const at = options.findIndex((option, index) => index % 2 === 0 && /^[ep]x$/i.test(option.latin1()));
  const lifetime = at === -1 ? [] : options.slice(at, at + 2);
  return {
    words: ({ backend, notes }): Words => {
      if (vector !== null) checkKeepsEmbeddings(backend);
      return backend.dialect.set(key, value, lifetime, { costMs, eventTimeMs, vector }, notes);
    },
  };
}

export const featureWrites: CommandFamily = {
  group: 'feature',
  rows: [
    {
      name: 'feature.set',
      arity: -3,
      flags: ['write', 'denyoom'],
      keys: ONE_KEY,
      keyUse: 'OW update',
      valueOffset: 1,
      projection: projectionOption,
      ignoresValues: always,
      overwrites: (request) => !hasWord(request, 3, 'ts'),
      mirroring: { leaseOptionsAt: 3, refusesWithNil: true },
      eventClass: 'string',
      announce: announceSet,
      syntax:
        'key value [EX seconds | PX milliseconds] [COST cost-ms] [TS event-time-ms] [LEASE token] [VECTOR bytes] [PROJECTION id]',
      summary:
        'Stores a feature. With `COST` it is recomputable; with `TS`, a write older than the stored one gets nil, as does one with a `LEASE` that is no longer valid. `VECTOR` makes it an entry of a semantic table. `PROJECTION` says that a vector is projected already.',
      run: set,
      route: { translate: translateSet },
    },
  ],
};
