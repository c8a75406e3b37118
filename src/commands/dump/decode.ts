/*
 * Turns the payload of `RESTORE` into a value that is ready to store. Every check is made here, before anything is
 * stored, so a damaged payload changes nothing.
 */
import {
  Annex,
  ByteBuilder,
  EMPTY_SPAN,
  openPayload,
  RdbError,
  RdbInput,
  type RdbGroup,
  type RdbStreamCounters,
  type RdbStreamId,
  readPayloadValue,
  ReplyError,
  Span,
  type RdbValueType,
  type ValueVisitor,
} from '../../base/index.js';
import {
  appendDeadline,
  appendEntry,
  type Key,
  Kind,
  NO_EVENT_TIME,
  orderByFloats,
  RAW,
  RecordHeader,
  SCORE_BYTES,
  StreamItems,
  writeScore,
  writeStream,
} from '../../storage/index.js';
import { isValidEmbedding } from '../../tables/index.js';
import type { Call } from '../call.js';
import { MemberTable } from '../collections/member-table.js';
import { WorkingSet } from '../collections/working-set.js';
import { nodeLimitsOf } from '../streams/trim-options.js';

/** A field's expiry time is stored in 48 bits, here as in Redis. Valkey allows later ones. */
const MAX_FIELD_EXPIRY_MS = 2n ** 48n - 1n;
/** This also counts what is unpacked and not stored, such as the deleted entries of a stream. */
const MAX_UNPACKED_BYTES = 2 ** 30;

/** Collects a value's members in the form in which they are stored. */
export class DecodedValue implements ValueVisitor {
  type: RdbValueType = 'string';
  annex = new Annex();
  /** The value, if it is a string. */
  bytes = EMPTY_SPAN;
  /** The members of a list, set or hash, packed. */
  private readonly entries = new ByteBuilder(0);
  private readonly streamEntries = new StreamItems();
  private readonly groups: RdbGroup[] = [];
  private counters: RdbStreamCounters = { length: 0, lastId: 0n, maxDeletedId: 0n, entriesAdded: 0n };
  /** Finds duplicates, and holds the members of a sorted set until they are sorted. */
  private readonly members: MemberTable;
  /** A small payload may expand a great deal, so the limit is on what comes out of it. */
  private readonly workingSet = new WorkingSet();

  /** Throws a `ReplyError` unless the payload is whole and valid. The result may point into the payload. */
  constructor(
    private readonly call: Call,
    payload: Span,
  ) {
    this.members = new MemberTable(call.keyspace.seed);
    const opened = openPayload(payload);
    if (opened === null) throw new ReplyError('ERR DUMP payload version or checksum are wrong');
    const input = new RdbInput(opened.body, call.settings['proto-max-bulk-len'], MAX_UNPACKED_BYTES);
    try {
      readPayloadValue(input, opened.version, (type) => {
        this.type = type;
        return this;
      });
      const { embedding } = (this.annex = Annex.read(input));
      if (embedding !== null && !isValidEmbedding(embedding)) throw new RdbError('an embedding is not valid');
    } catch (error) {
      throw error instanceof RdbError ? new ReplyError(`ERR Bad data format: ${error.message}`) : error;
    }
  }

  /** Replaces whatever the key held. The key is left absent if the value is a hash whose fields have all expired. */
  store(key: Key): void {
    const { keyspace, hash, set, list, sortedSet } = this.call;
    const { type, annex } = this;
    if (type === 'string') {
      const header = new RecordHeader().reset(Kind.String);
      header.costMs = annex.costMs ?? RAW;
      header.eventTimeMs = annex.eventTimeMs ?? NO_EVENT_TIME;
      keyspace.put(key, header, this.bytes, annex.embedding);
      return;
    }
    if (type === 'stream') {
      const contents = {
        ...this.counters,
        entries: this.streamEntries,
        groups: this.groupsWithActiveTimes(),
      };
      writeStream(keyspace, key, contents, nodeLimitsOf(this.call.settings));
      return;
    }
    const collection = { hash, set, list, zset: sortedSet }[type];
    const entries = type === 'zset' ? this.sortedEntries() : this.entries.span();
    // Opened as absent, because the key may hold a value of any type.
    collection.open(key, Kind.Absent, null).replace(entries);
  }

  string(value: Span): void {
    this.bytes = value;
  }

  member(member: Span): void {
    if (this.type === 'set') this.addDistinct(member, 0, 'a set has a member twice');
    else this.workingSet.count(member);
    appendEntry(this.entries, member, EMPTY_SPAN);
  }

  scoredMember(member: Span, score: number): void {
    // Adding zero turns -0 into 0, which is how it is stored and so how it must be sorted.
    this.addDistinct(member, score + 0, 'a sorted set has a member twice');
  }

  field(field: Span, value: Span, expiresAt: bigint | null): void {
    this.addDistinct(field, 0, 'a hash has a field twice');
    this.workingSet.count(value);
    if (expiresAt !== null) {
      if (expiresAt > MAX_FIELD_EXPIRY_MS) throw new RdbError('a field expires after the year 10889');
      if (expiresAt < this.call.keyspace.expiryNow) return;
      appendDeadline(this.entries, Number(expiresAt));
    }
    appendEntry(this.entries, field, value);
  }

  streamEntry(id: RdbStreamId, fields: readonly Span[]): void {
    for (const field of fields) this.workingSet.count(field);
    this.streamEntries.add(id, fields);
  }

  streamCounters(counters: RdbStreamCounters): void {
    this.counters = counters;
  }

  streamGroup(group: RdbGroup): void {
    this.workingSet.count(group.name);
    for (const { name, pending } of group.consumers) {
      this.workingSet.count(name);
      for (let left = pending.length; left > 0; left--) this.workingSet.count(EMPTY_SPAN);
    }
    this.groups.push(group);
  }

  omitted(what: string): void {
    // `RESTORE` has no way to warn a client, so the reference lists what is passed over. A replica must skip nothing.
    if (this.call.keyspace.obeysSource) throw new ReplyError(`ERR Warmfront does not keep ${what}`);
  }

  private addDistinct(member: Span, score: number, fault: string): void {
    const { members } = this;
    const { size } = members;
    members.reserve(1);
    if (members.add(member, score) < size) throw new RdbError(fault);
  }

  private groupsWithActiveTimes(): RdbGroup[] {
    const { activeTimes } = this.annex;
    let rank = 0;
    return this.groups.map((group) => ({
      ...group,
      consumers: group.consumers.map((consumer) =>
        rank < activeTimes.length ? { ...consumer, activeAt: activeTimes[rank++] } : consumer,
      ),
    }));
  }

  private sortedEntries(): Span {
    const { members, entries } = this;
    const score = new Span().allocate(SCORE_BYTES);
    entries.clear();
    for (const index of orderByFloats(members.scores, (a, b) => members.compare(a, b)))
      appendEntry(entries, members.member(index), writeScore(score, members.scores[index]));
    return entries.span();
  }
}
