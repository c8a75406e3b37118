/* Adding, listing and deleting a stream's entries. Reading, and consumer groups, are in the other stream-* files. */
import { ReplyError, type Span } from '../../base/index.js';
import {
  ALL_IDS,
  appendEntry,
  mapFetchingTogether,
  MAX_STREAM_ID,
  millisecondsOf,
  type StreamId,
  streamIdOf,
  trim,
} from '../../storage/index.js';
import type { Call } from '../call.js';
import { lengthRow } from '../collections/rows.js';
import { type CommandFamily, type CommandRow, ONE_KEY } from '../command.js';
import { syntaxError, wrongArity } from '../errors.js';
import {
  deletionArguments,
  idArgument,
  idArguments,
  idText,
  invalidId,
  isSymbol,
  parseId,
  rangeArguments,
} from '../streams/arguments.js';
import { deleteByRule, Deletion } from '../streams/deletion.js';
import { existingStreamAt, streamAt } from '../streams/opening.js';
import { replyEntries, replyIntegers, replyStoredId } from '../streams/replies.js';
import { nodeLimitsOf, trimOptionsOf } from '../streams/trim-options.js';

const TRIM_SYNTAX = '(MAXLEN | MINID) [= | ~] threshold [LIMIT count]';
const RULE_SYNTAX = '[KEEPREF | DELREF | ACKED]';
/** An entry must fit in one record. */
const MAX_ENTRY_BYTES = 2 ** 30 - 2 ** 20;

/** The id that `XADD` asks for. With `*` as the sequence, any higher id of that millisecond will do. */
interface WantedId {
  readonly id: StreamId;
  readonly isExact: boolean;
}

function wantedIdArgument({ request }: Call, index: number): WantedId {
  const text = idText(request, index);
  const isExact = !text.endsWith('-*') || text.indexOf('-') !== text.length - 2;
  const id = parseId(isExact ? text : text.slice(0, -2));
  if (id === null) throw invalidId();
  return { id, isExact };
}

/** `wanted` is null for `*`. That takes the time from the clock, unless the stream is already ahead of the clock. */
function nextId(lastId: StreamId, wanted: WantedId | null, now: number): StreamId {
  if (lastId === MAX_STREAM_ID)
    throw new ReplyError('ERR The stream has exhausted the last possible ID, unable to add more items');
  const lowest = wanted?.id ?? streamIdOf(BigInt(now), 0n);
  if (lowest > lastId) return lowest;
  const next = lastId + 1n;
  if (wanted === null || (!wanted.isExact && millisecondsOf(next) === millisecondsOf(lowest))) return next;
  throw new ReplyError('ERR The ID specified in XADD is equal or smaller than the target stream top item');
}

/** Packs the fields and values from this position on. */
function fieldsFrom(call: Call, first: number): Span {
  const { request } = call;
  if (request.end(request.count - 1) - request.start(first) > MAX_ENTRY_BYTES)
    throw new ReplyError('ERR Elements are too large to be stored');
  const packed = call.scratch();
  for (let index = first; index < request.count; index += 2)
    appendEntry(packed, call.argument(index), call.otherArgument(index + 1));
  return packed.span();
}

function add(call: Call): void {
  const { request } = call;
  const options = trimOptionsOf(call, wantedIdArgument);
  const words = request.count - options.end - 1;
  if (words < 2 || words % 2 !== 0) throw wrongArity(call.command.fullName);
  const wanted = isSymbol(request, options.end, '*') ? null : wantedIdArgument(call, options.end);
  if (wanted?.isExact && wanted.id === 0n)
    throw new ReplyError('ERR The ID specified in XADD must be greater than 0-0');
  const stream = streamAt(call, 1);
  if (!stream.exists && !options.mayCreate) {
    call.reply.nil();
    return;
  }
  const id = nextId(stream.history.lastId, wanted, call.keyspace.now);
  const idBytes = stream.entries.append(id, fieldsFrom(call, options.end + 1), nodeLimitsOf(call.settings));
  if (options.trim !== null && trim(stream, options.trim) > 0) call.events.add(1, 'xtrim');
  replyStoredId(call.reply, idBytes);
  const endsCommand = true;
  stream.commit(endsCommand);
}

function rangeRow(name: string, isReversed: boolean, summary: string): CommandRow {
  return {
    name,
    arity: -4,
    flags: ['readonly'],
    keys: ONE_KEY,
    syntax: `key ${isReversed ? 'end-id start-id' : 'start-id end-id'} [COUNT count]`,
    summary,
    run: (call): void => {
      const { request, reply } = call;
      const range = isReversed ? rangeArguments(call, 3, 2) : rangeArguments(call, 2, 3);
      let count = Infinity;
      for (let index = 4; index < request.count; index += 2) {
        if (!request.is(index, 'count') || index + 1 === request.count) throw syntaxError();
        count = call.integer(index + 1);
      }
      const stream = streamAt(call, 1);
      if (stream.exists && count <= 0) reply.nilArray();
      else replyEntries(reply, stream.entries.read(range, count, isReversed));
    },
  };
}

function deleteEntries(call: Call): void {
  const stream = streamAt(call, 1);
  const ids = stream.exists ? idArguments(call, 2) : [];
  call.reply.integer(mapFetchingTogether(ids, (id) => stream.deleteEntry(id)).filter(Boolean).length);
  stream.commit();
}

function deleteWithRule(call: Call): void {
  const stream = streamAt(call, 1);
  const { references, firstIdAt, idCount } = deletionArguments(call, 2);
  const outcomes = stream.exists
    ? mapFetchingTogether(idArguments(call, firstIdAt, firstIdAt + idCount), (id) =>
        deleteByRule(stream, id, references),
      )
    : new Array<Deletion>(idCount).fill(Deletion.NotFound);
  replyIntegers(call.reply, outcomes);
  stream.commit();
}

function trimEntries(call: Call): void {
  const options = trimOptionsOf(call, null);
  const stream = streamAt(call, 1);
  call.reply.integer(options.trim === null ? 0 : trim(stream, options.trim));
  stream.commit();
}

function setId(call: Call): void {
  const { request } = call;
  const tooLow = (what: string): ReplyError =>
    new ReplyError(`ERR The ID specified in XSETID is smaller than ${what}`);
  const lastId = idArgument(call, 2);
  let entriesAdded: bigint | null = null;
  let maxDeletedId = 0n;
  for (let index = 3; index < request.count; index += 2) {
    if (index + 1 < request.count && request.is(index, 'entriesadded')) {
      entriesAdded = BigInt(call.int64(index + 1));
      if (entriesAdded < 0n) throw new ReplyError('ERR entries_added must be positive');
    } else if (index + 1 < request.count && request.is(index, 'maxdeletedid')) {
      maxDeletedId = idArgument(call, index + 1);
      if (lastId < maxDeletedId) throw tooLow('the provided max_deleted_entry_id');
    } else {
      throw syntaxError();
    }
  }
  const stream = existingStreamAt(call, 1);
  const { history, entries } = stream;
  if (lastId < history.maxDeletedId) throw tooLow('current max_deleted_entry_id');
  if (entries.read({ ...ALL_IDS, first: lastId + 1n }, 1).length > 0)
    throw tooLow('the target stream top item');
  if (entriesAdded !== null && entriesAdded < entries.length)
    throw new ReplyError(
      'ERR The entries_added specified in XSETID is smaller than the target stream length',
    );
  stream.setHistory({
    lastId,
    maxDeletedId: maxDeletedId || history.maxDeletedId,
    entriesAdded: entriesAdded ?? history.entriesAdded,
  });
  call.reply.ok();
  stream.commit();
}

export const streams: CommandFamily = {
  group: 'stream',
  rows: [
    {
      name: 'xadd',
      arity: -5,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW update',
      syntax: `key [NOMKSTREAM] ${RULE_SYNTAX} [${TRIM_SYNTAX}] (* | id) (field value)...`,
      summary: 'Appends an entry, perhaps trims the stream, and returns the id.',
      run: add,
    },
    lengthRow('xlen', (call, index) => streamAt(call, index).entries, {}, 'Returns the number of entries.'),
    rangeRow('xrange', false, 'Returns the entries in a range of ids.'),
    rangeRow('xrevrange', true, 'Returns the entries in a range of ids, newest first.'),
    {
      name: 'xdel',
      arity: -3,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW delete',
      syntax: 'key id...',
      summary: 'Deletes entries, and returns how many there were.',
      run: deleteEntries,
    },
    {
      name: 'xdelex',
      arity: -5,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW delete',
      syntax: `key ${RULE_SYNTAX} IDS numids id...`,
      summary:
        'Deletes entries. For each, returns 1, or -1 if there is none, or 2 if `ACKED` kept it because a group still needs it.',
      event: 'xdel',
      run: deleteWithRule,
    },
    {
      name: 'xtrim',
      arity: -4,
      flags: ['write'],
      keys: ONE_KEY,
      keyUse: 'RW delete',
      syntax: `key ${TRIM_SYNTAX} ${RULE_SYNTAX}`,
      summary: 'Deletes the oldest entries, and returns their number. `~` deletes only whole nodes.',
      run: trimEntries,
    },
    {
      name: 'xsetid',
      arity: -3,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW update',
      syntax: 'key last-id [ENTRIESADDED entries-added] [MAXDELETEDID max-deleted-id]',
      summary: "Sets a stream's last id and its counters.",
      run: setId,
    },
  ],
};
