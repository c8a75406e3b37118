/*
 * Checks that one record's bytes match its header. The checks throw an error that describes the fault.
 *
 * The header gives a kind (the Redis type, and how it is stored) and traits (flags such as "compressed"). A value may
 * end in a trailer, which is either an embedding or a stamp: a note of the inputs from which the value was computed.
 *
 * A small collection is packed into one record. A large one is "split" into parts, which hold the members under
 * internal keys, and a head, which lists the parts. An orphan is the head of a deleted collection.
 */
import { compareBytes, hasErrorCode, type Span } from '../../base/index.js';
import {
  bodyEnd,
  type CollectionType,
  collectionTypeOf,
  decompress,
  dimensionsOf,
  ENCODINGS,
  FLOAT_BYTES,
  FUNCTIONS_PREFIX,
  SOURCE_PREFIX,
  SOURCE_RECORD_BYTES,
  HASH,
  hasTrailer,
  isInternal,
  isPart,
  isSplit,
  isStamped,
  Kind,
  LIST,
  NO_DEADLINE,
  ORPHAN_PREFIX,
  packedBytes,
  plainBytesOf,
  plainKind,
  SCORE_BYTES,
  scoreOf,
  SORTED_SET,
  type StoredRecord,
  TRAILER_SIZE_BYTES,
  Trait,
} from '../../storage/index.js';
import { stampBytesOf } from '../../tables/index.js';
import { demand } from './findings.js';
import { type Member, membersOf } from './members.js';
import { StreamCheck } from './stream.js';

/** One byte of an LZ4 block expands to at most this many bytes. */
const MAX_LZ4_RATIO = 255;

/** Checks any record. The value of a large collection's head is not checked here, but by `CollectionCheck`. */
export function verifyLayout(record: StoredRecord): void {
  const { key, header } = record;
  // A string or a hash with a stamp has a kind of its own. `plainKind` gives the ordinary kind instead.
  const kind = plainKind(header.kind);
  demand(kind !== Kind.Absent, 'it is stored, and of no kind');
  demand((header.traits & ~traitsOf(header.kind)) === 0, 'it has a trait that its kind cannot have');
  if (isPart(key)) demand(header.kind === Kind.Hash, 'it is a part, and of another kind');
  else if (isInternal(key.hash) && key.region.bytes[key.start] === FUNCTIONS_PREFIX)
    demand(
      header.kind === Kind.String && (record.value.length === 0 || record.value.startsWith('#!')),
      'it has the key of a library, and is not one',
    );
  else if (isInternal(key.hash) && key.region.bytes[key.start] === SOURCE_PREFIX)
    demand(
      header.kind === Kind.String && record.value.length === SOURCE_RECORD_BYTES,
      "it has the key of a source's position, and is not one",
    );
  else if (isInternal(key.hash))
    demand(key.region.bytes[key.start] === ORPHAN_PREFIX && isSplit(kind), 'it is not a part or an orphan');
  if (isSplit(kind)) return;

  const body = bodyOf(record);
  const type = collectionTypeOf(kind);
  if (header.traits & Trait.Vector) verifyVector(body);
  if (kind === Kind.Stream) new StreamCheck(kind, body);
  if (type === undefined || kind === Kind.Stream) return;
  const members = membersOf(body);
  demand(members.length > 0 || isStamped(header.kind), 'it has no members');
  if (!isPart(key)) verifyMembers(members, type, header.fieldsDueAt);
  if (type === SORTED_SET) verifyOrder(members);
}

/** Returns a record's value, decompressed and without its trailer. */
export function bodyOf({ header: { kind, traits }, value }: StoredRecord): Span {
  const body = value.slice(0, bodyEnd(value, kind, traits) - value.start);
  if (hasTrailer(kind, traits)) {
    const trailerBytes = value.length - body.length - TRAILER_SIZE_BYTES;
    const leastBytes = isStamped(kind) ? stampBytesOf(0) : FLOAT_BYTES;
    demand(
      body.length >= 0 && trailerBytes >= leastBytes && trailerBytes % FLOAT_BYTES === 0,
      `its ${isStamped(kind) ? 'stamp' : 'embedding'} has an impossible size`,
    );
  }
  if ((traits & Trait.Compressed) === 0) return body;
  // The size after decompression is stored in the value. If it is impossibly large, do not allocate that much.
  const plain = plainBytesOf(body) <= body.length * MAX_LZ4_RATIO ? decompressed(body) : null;
  demand(plain?.length === plainBytesOf(body), 'it cannot be decompressed');
  return plain;
}

/**
 * Verifies the members of a packed collection, or of one part of a large one. No field may expire before `dueAt`,
 * because the server does not look for expired fields until then.
 */
export function verifyMembers(members: readonly Member[], type: CollectionType, dueAt: number): void {
  const valueBytes = type === SORTED_SET ? SCORE_BYTES : 0;
  for (const { value, deadline } of members) {
    demand(
      type === HASH || (value.length === valueBytes && deadline === NO_DEADLINE),
      `a member is not one of a ${type.name}`,
    );
    demand(deadline >= dueAt, 'a field expires sooner than is recorded');
  }
  if (type === LIST) return;
  // Duplicates are found by sorting bytes, because a member may be longer than a JavaScript string can be.
  const fields = members.map(({ field }) => field).sort(compareBytes);
  demand(
    !fields.some((field, index) => index > 0 && field.equals(fields[index - 1])),
    'it has a member twice',
  );
}

export function verifyOrder(members: readonly Member[]): void {
  for (let index = 1; index < members.length; index++) {
    const { field, value } = members[index - 1];
    demand(compareTo(members[index], scoreOf(value), field) > 0, 'its members are out of order');
  }
}

/** Compares a sorted set's member with a score and name. Positive if it sorts after them, and NaN if a score is NaN. */
export function compareTo({ field, value }: Member, score: number, member: Span): number {
  return scoreOf(value) === score ? compareBytes(field, member) : scoreOf(value) - score;
}

/** The traits that a record of this kind may have. */
function traitsOf(kind: Kind): number {
  if (isSplit(kind)) return kind === Kind.SplitHash ? Trait.FieldLifetimes : 0;
  if (kind === Kind.String) return Trait.Compressed | Trait.Vector | Trait.Embedded;
  if (kind === Kind.StampedString) return Trait.Compressed | Trait.Vector;
  return Trait.Compressed | (plainKind(kind) === Kind.Hash ? Trait.FieldLifetimes : 0);
}

function verifyVector(body: Span): void {
  const encoding = ENCODINGS.at(body.region.view.getUint16(body.start, true));
  demand(
    encoding !== undefined && body.length === packedBytes(encoding, dimensionsOf(body)),
    'its vector is not of the size that it says',
  );
}

function decompressed(body: Span): Span | null {
  try {
    return decompress(body);
  } catch (error) {
    // This is the code that lz4-napi gives to bad input.
    if (hasErrorCode(error, 'GenericFailure')) return null;
    throw error;
  }
}
