import { parseInt64, ReplyError } from '../../base/index.js';
import { type Key, Kind, NO_DEADLINE, NO_EVENT_TIME } from '../../storage/index.js';
import { storedFloats } from '../../tables/index.js';
import type { Call } from '../call.js';
import type { CommandFamily, CommandRow } from '../command.js';
import { container } from '../helpers/subcommand-help.js';
import { inspecting, type Inspection, INSPECTS_KEY } from '../introspection/inspection.js';
import { translateEventTime } from '../routing/features.js';

const MAX_EMBSTR_BYTES = 44;
const ENCODINGS = new Map<Kind, string>([
  [Kind.Hash, 'listpack'],
  [Kind.List, 'quicklist'],
  [Kind.SplitList, 'quicklist'],
  [Kind.SortedSet, 'listpack'],
  [Kind.SplitSortedSet, 'skiplist'],
  [Kind.Stream, 'stream'],
  [Kind.SplitStream, 'stream'],
]);

/** The name of the Redis encoding that is closest to how the value is stored here. */
function encoding({ keyspace }: Call, key: Key, kind: Kind): string {
  if (kind === Kind.Hash && keyspace.fieldsDueAt(key) !== NO_DEADLINE) return 'listpackex';
  if (kind !== Kind.String) return ENCODINGS.get(kind) ?? 'hashtable';
  if (keyspace.isCoded(key) || keyspace.valueBytes(key) > MAX_EMBSTR_BYTES) return 'raw';
  return parseInt64(keyspace.value(key)) === null ? 'embstr' : 'int';
}

const frequency: Inspection = ({ keyspace }, key) => keyspace.frequency(key);

function eventTime({ keyspace }: Call, key: Key): string | null {
  const { eventTimeMs } = keyspace.header(key);
  return eventTimeMs === NO_EVENT_TIME ? null : String(eventTimeMs);
}

function vector({ keyspace, features }: Call, key: Key): string | null {
  const semantic = key.database === 0 && features.catalog.of(key)?.spec.semantic;
  return semantic ? (storedFloats(keyspace, key, semantic)?.latin1() ?? null) : null;
}

function idleTime({ keyspace }: Call, key: Key): number {
  const { seconds, isExact } = keyspace.idleTime(key);
  if (isExact) return seconds;
  throw new ReplyError(
    `ERR the idle time is at least ${seconds} seconds, but earlier reads have been forgotten; raise idle-time-keys to remember more`,
  );
}

function inspector(name: string, what: Inspection, summary: string): CommandRow {
  return { name, arity: 3, ...INSPECTS_KEY, syntax: 'key', summary, run: inspecting(what) };
}

export const objects: CommandFamily = {
  group: 'generic',
  rows: [
    container('object', 'Inspects a record, which stays in its tier.', [
      inspector('encoding', encoding, "Returns Redis's name for the value's form."),
      inspector(
        'freq',
        frequency,
        'Returns the recent uses that the eviction policy has counted, from 0 to 3.',
      ),
      inspector('idletime', idleTime, 'Returns the seconds since the key was last read or written.'),
      inspector('refcount', () => 1, 'Returns 1, since values are never shared.'),
      {
        ...inspector('ts', eventTime, 'Returns the event time that `FEATURE.SET` gave, or nil.'),
        keyUse: 'RO access',
        route: { translate: translateEventTime },
      },
      {
        ...inspector(
          'vector',
          vector,
          "Returns the embedding of a semantic table's entry as float32, or nil.",
        ),
        keyUse: 'RO access',
      },
    ]),
  ],
};
