import { parseInt64 } from '../../bytes/integer.js';
import { storedFloats } from '../../features/semantic/embedding.js';
import { ReplyError } from '../../resp/reply-error.js';
import type { Tree } from '../../resp/tree.js';
import type { Key } from '../../store/key.js';
import { Kind, NO_DEADLINE, NO_EVENT_TIME } from '../../store/record-header.js';
import type { Call } from '../call.js';
import { always, type CommandFamily, type KeyPositions } from '../command.js';
import { syntaxError } from '../errors.js';
import { diagnosisOf } from '../introspection/doctor.js';
import { translateEventTime } from '../routing/features.js';
import { withHelp } from '../subcommand-help.js';
import { partBytesAt } from '../values.js';

const KEY_AFTER_SUBCOMMAND: KeyPositions = { first: 2, last: 2, step: 1 };
const MAX_EMBSTR_BYTES = 44;
const ENCODINGS = new Map<Kind, string>([
  [Kind.Hash, 'listpack'],
  [Kind.List, 'quicklist'],
  [Kind.SplitList, 'quicklist'],
  [Kind.SortedSet, 'listpack'],
  [Kind.SplitSortedSet, 'skiplist'],
]);

/** Replies with something about the key's record, or nil if it has none. */
function describe(what: (call: Call, key: Key, kind: Kind) => Tree): (call: Call) => void {
  return (call) => {
    const key = call.key(2);
    const kind = call.keyspace.peek(key);
    call.reply.tree(kind === Kind.Absent ? null : what(call, key, kind));
  };
}

/** Redis's name for the form that is most like ours. */
function encoding({ keyspace }: Call, key: Key, kind: Kind): string {
  if (kind === Kind.Hash && keyspace.fieldsDueAt(key) !== NO_DEADLINE) return 'listpackex';
  if (kind !== Kind.String) return ENCODINGS.get(kind) ?? 'hashtable';
  if (keyspace.isCoded(key) || keyspace.valueBytes(key) > MAX_EMBSTR_BYTES) return 'raw';
  return parseInt64(keyspace.value(key)) === null ? 'embstr' : 'int';
}

function eventTime({ keyspace }: Call, key: Key): string | null {
  const { eventTimeMs } = keyspace.header(key);
  return eventTimeMs === NO_EVENT_TIME ? null : String(eventTimeMs);
}

function vector({ keyspace, host }: Call, key: Key): string | null {
  const semantic = host.features.tableOf(key)?.spec.semantic;
  return semantic ? (storedFloats(keyspace, key, semantic)?.latin1() ?? null) : null;
}

function idleTime(): never {
  throw new ReplyError('ERR idle time is not tracked, as under an LFU policy in Redis; use OBJECT FREQ');
}

const replyUsage = describe((call, key) => call.keyspace.footprintBytes(key) + (partBytesAt(call, 2) ?? 0));

function usage(call: Call): void {
  const { request } = call;
  for (let index = 3; index < request.count; index += 2) {
    if (!request.is(index, 'samples') || index + 1 === request.count || call.integer(index + 1) < 0)
      throw syntaxError();
  }
  replyUsage(call);
}

const INSPECTS_KEY = {
  flags: ['readonly'],
  keys: KEY_AFTER_SUBCOMMAND,
  keyUse: 'RO',
  ignoresValues: always,
  inspectsKeys: true,
} as const;

export const objects: CommandFamily = {
  group: 'generic',
  rows: [
    {
      name: 'object',
      arity: -2,
      flags: [],
      syntax: '',
      summary: 'Inspects a record, and moves nothing.',
      subcommands: withHelp([
        {
          name: 'encoding',
          arity: 3,
          ...INSPECTS_KEY,
          syntax: 'key',
          summary: "Returns Redis's name for the value's form.",
          run: describe(encoding),
        },
        {
          name: 'freq',
          arity: 3,
          ...INSPECTS_KEY,
          syntax: 'key',
          summary: 'Returns the recent uses that the eviction policy has counted, from 0 to 3.',
          run: describe(({ keyspace }, key) => keyspace.frequency(key)),
        },
        {
          name: 'idletime',
          arity: 3,
          ...INSPECTS_KEY,
          syntax: 'key',
          summary: 'An error, as in Redis under LFU: idle time is not tracked.',
          run: describe(idleTime),
        },
        {
          name: 'refcount',
          arity: 3,
          ...INSPECTS_KEY,
          syntax: 'key',
          summary: 'Returns 1, since values are never shared.',
          run: describe(() => 1),
        },
        {
          name: 'ts',
          arity: 3,
          ...INSPECTS_KEY,
          keyUse: 'RO access',
          syntax: 'key',
          summary: 'Returns the event time that `FEATURE.SET` gave, or nil.',
          run: describe(eventTime),
          route: { translate: translateEventTime },
        },
        {
          name: 'vector',
          arity: 3,
          ...INSPECTS_KEY,
          keyUse: 'RO access',
          syntax: 'key',
          summary: "Returns the embedding of a semantic table's entry as float32, or nil.",
          run: describe(vector),
        },
      ]),
    },
  ],
};

export const memory: CommandFamily = {
  group: 'server',
  rows: [
    {
      name: 'memory',
      arity: -2,
      flags: [],
      syntax: '',
      summary: 'Inspects the use of memory.',
      subcommands: withHelp([
        {
          name: 'usage',
          arity: -3,
          ...INSPECTS_KEY,
          syntax: 'key [SAMPLES count]',
          summary: 'Returns the bytes that a key takes when it is in memory.',
          run: usage,
        },
        {
          name: 'doctor',
          arity: 2,
          flags: [],
          syntax: '',
          summary: "Says what is amiss with this server's memory, and what to do about it.",
          run: ({ host, reply }): void => {
            reply.verbatim(diagnosisOf(host));
          },
        },
      ]),
    },
  ],
};
