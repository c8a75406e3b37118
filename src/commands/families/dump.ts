import { ReplyError, type Request } from '../../base/index.js';
import { hasExpired, Kind, NO_EXPIRY, NOT_RESIDENT } from '../../storage/index.js';
import type { Call } from '../call.js';
import { always, type CommandFamily, type CommandRow, ONE_KEY } from '../command.js';
import { DecodedValue } from '../dump/decode.js';
import { encodeValue, requireWholeValue } from '../dump/encode.js';
import { syntaxError } from '../errors.js';
import { hasWord } from '../helpers/arguments.js';
import { PX, PXAT, timeArgument } from '../helpers/expiry-times.js';

const FIRST_OPTION = 4;
const MAX_FREQUENCY = 255;
/** Redis starts a new key's frequency here, so only a higher one shows that the key has been used. */
const NEW_KEY_FREQUENCY = 5;

interface RestoreOptions {
  replaces: boolean;
  isAbsolute: boolean;
  idleSeconds: number | null;
  frequency: number | null;
}

function dump(call: Call): void {
  const key = call.key(1);
  if (call.keyspace.peek(key) === Kind.Absent) call.reply.nil();
  else if (requireWholeValue(call, key)) call.reply.bulk(encodeValue(call, key));
  else throw NOT_RESIDENT;
}

function restoreOptionsOf(call: Call): RestoreOptions {
  const { request } = call;
  const options: RestoreOptions = { replaces: false, isAbsolute: false, idleSeconds: null, frequency: null };
  for (let index = FIRST_OPTION; index < request.count; index++) {
    const hasValue = index + 1 < request.count;
    if (request.is(index, 'replace')) options.replaces = true;
    else if (request.is(index, 'absttl')) options.isAbsolute = true;
    else if (request.is(index, 'idletime') && hasValue && options.frequency === null) {
      options.idleSeconds = call.integer(++index);
      if (options.idleSeconds < 0) throw new ReplyError('ERR Invalid IDLETIME value, must be >= 0');
    } else if (request.is(index, 'freq') && hasValue && options.idleSeconds === null) {
      options.frequency = call.integer(++index);
      if (options.frequency < 0 || options.frequency > MAX_FREQUENCY)
        throw new ReplyError('ERR Invalid FREQ value, must be >= 0 and <= 255');
    } else throw syntaxError();
  }
  return options;
}

function decodePayload(call: Call): DecodedValue {
  return new DecodedValue(call, call.request.argument(3));
}

function restore(call: Call): void {
  const { keyspace } = call;
  const { replaces, isAbsolute, idleSeconds, frequency } = restoreOptionsOf(call);
  if (!replaces && keyspace.peek(call.key(1)) !== Kind.Absent)
    throw new ReplyError('BUSYKEY Target key name already exists.');
  const ttl = call.int64(2);
  if (ttl < 0) throw new ReplyError('ERR Invalid TTL value, must be >= 0');
  const expiresAt = ttl === 0 ? NO_EXPIRY : timeArgument(call, 2, isAbsolute ? PXAT : PX);
  const value = call.parsed(decodePayload);

  if (hasExpired(expiresAt, keyspace.expiryNow)) keyspace.remove(call.key(1));
  else value.store(call.key(1));
  const key = call.key(1);
  if (keyspace.peek(key) !== Kind.Absent) {
    if (expiresAt !== NO_EXPIRY) keyspace.setExpiry(key, expiresAt);
    if (frequency !== null && frequency > NEW_KEY_FREQUENCY && !keyspace.isInDryRun) keyspace.warm(key);
    if (idleSeconds !== null) keyspace.setIdleTime(key, idleSeconds);
  }
  call.reply.ok();
}

/** Redis deletes the old key first, so a key that was replaced counts as new too. */
function announceRestore({ events }: Call): void {
  const change = events.changeOf(1);
  if (change !== undefined) change.isNew = !change.isRemoved;
  events.report(1, 'restore');
}

const RESTORE: CommandRow = {
  name: 'restore',
  arity: -4,
  flags: ['write', 'denyoom'],
  keys: ONE_KEY,
  keyUse: 'OW update',
  categories: ['keyspace', 'dangerous'],
  ignoresValues: always,
  usesParts: true,
  usesValues: true,
  dependsOnExistence: (request: Request) => !hasWord(request, FIRST_OPTION, 'replace'),
  decodeString: (call) => {
    const { type, bytes } = call.parsed(decodePayload);
    return type === 'string' ? bytes : null;
  },
  projection: (call) => call.parsed(decodePayload).annex.projectionId,
  syntax: 'key ttl serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]',
  summary: 'Creates a key from the `DUMP` of a Warmfront, a Redis or a Valkey.',
  run: restore,
  announce: announceRestore,
};

/** Commands that turn a value into bytes in Redis's RDB format, and back. */
export const dumps: CommandFamily = {
  group: 'generic',
  rows: [
    {
      name: 'dump',
      arity: 2,
      flags: ['readonly'],
      keys: ONE_KEY,
      usesParts: true,
      syntax: 'key',
      summary: "Returns a key's value in the form that `RESTORE` takes.",
      run: dump,
    },
    RESTORE,
  ],
};

/** Redis files this one under the server's commands. */
export const clusterRestore: CommandFamily = {
  group: 'server',
  rows: [
    {
      ...RESTORE,
      name: 'restore-asking',
      flags: ['write', 'denyoom', 'asking'],
      summary: 'The same as `RESTORE`. A node of a Redis Cluster sends it for `MIGRATE`.',
      route: { as: 'RESTORE' },
      mirroring: { sampledAt: 1 },
    },
  ],
};
