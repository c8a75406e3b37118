/*
 * Encodes and decodes the journal's entries. A "frame" is a checksummed block of the journal, whose payload is a run of
 * entries. Each entry starts with its type byte. Numbers are little-endian, and `header` is a `RecordHeader`.
 *
 *     replace  | 1 | hash:u32 | key length:u16 | key | header | length:u32 | value |
 *     splice   | 2 | hash:u32 | key length:u16 | key | header | at:u32 | removed:u32 | length:u32 | inserted bytes |
 *     flush    | 3 | version:u48 |    FLUSHALL: everything before it is gone
 *     mark     | 4 | version:u48 |    versions up to this one are used; no earlier entry has a higher one
 *     patch    | 5 | hash:u32 | key length:u16 | key | header | length:u32 | patch, as in patch.ts |
 *     mapping  | 6 | version:u48 | length:u16 | mapping, as in databases.ts |    SWAPDB or FLUSHDB
 *     position | 7 | version:u48 | length:u16 | offset:u48 | histories |
 *     invalid. | 8 | version:u48 | length:u16 | table's name |    FEATURE.INVALIDATE of a whole table
 *
 * Each history is `| id:20 bytes | start offset:u48 | is a promotion:u8 |`.
 *
 * For a key outside namespace 0, the type has its top bit set, and is followed by `| namespace:u16 |`.
 *
 * A replica repeats its primary's "shared" entries, and skips the "local" ones (see position.ts). Marks and positions
 * are local. So is an edit whose type has the bit 0x40, which concerns only what this server has cached.
 *
 * A version is the number that each change takes from the store's one rising counter. A deletion is a replacement whose
 * header has the kind `Absent`. Replay skips an edit if the record's version shows that it was already applied, so any
 * entry is safe to replay twice.
 */
import { type HashSeed, Region, Span } from '../../base/index.js';
import { decodeMapping, encodeMapping, type Mapping } from '../databases.js';
import { Edit, PATCHED, WHOLE_VALUE } from '../edit.js';
import { Key, MAX_NAMESPACES } from '../key.js';
import { MAX_HEADER_BYTES, readUint48, writeUint48 } from '../record-header.js';
import { FrameBuffer } from './frames.js';
import { type History, HISTORY_ID_BYTES, type Position, UNREPLICATED } from './position.js';

const REPLACE = 1;
const SPLICE = 2;
const PATCH = 5;
const MAPPING = 6;
const POSITION = 7;
const INVALIDATION = 8;
const IS_LOCAL = 0x40;
const HAS_NAMESPACE = 0x80;
const NAMESPACE_BYTES = 2;
/** The type bytes of the entries that hold only a version. */
const MARKERS = { flush: 3, mark: 4 } as const;
const MARKER_BYTES = 7;
/** Where the body of a mapping, a position or an invalidation starts. */
const BODY_START = 9;
const OFFSET_BYTES = 6;
const HISTORY_BYTES = HISTORY_ID_BYTES + OFFSET_BYTES + 1;
const KEY_START = 7;
/** The 12 bytes are a splice's `at`, `removed` and `length`. */
const MAX_EDIT_OVERHEAD = NAMESPACE_BYTES + KEY_START + MAX_HEADER_BYTES + 12;

type EntryBody =
  | { readonly type: 'mapping'; readonly mapping: Mapping }
  | { readonly type: 'position'; readonly position: Position }
  | { readonly type: 'invalidation'; readonly table: string };

export type Entry = {
  readonly version: number;
  /** What the entry adds to the offset: its size if it is shared, and 0 if it is local. */
  readonly sharedBytes: number;
} & (
  | EntryBody
  | { readonly type: 'edit'; readonly key: Key; readonly edit: Edit }
  | { readonly type: keyof typeof MARKERS }
);

export type EditEntry = Extract<Entry, { type: 'edit' }>;

export type EntryBuffer = Pick<FrameBuffer, 'region' | 'length' | 'reserve'>;

export function maxEditBytes(key: Key, edit: Edit): number {
  return MAX_EDIT_OVERHEAD + key.length + edit.inserted.length;
}

/** Returns the entry's size, as the other functions that encode an entry do. */
export function encodeEdit(frames: EntryBuffer, key: Key, edit: Edit, isLocal = false): number {
  const { inserted } = edit;
  const entryStart = frames.reserve(maxEditBytes(key, edit));
  let start = entryStart;
  const { region } = frames;
  const { view } = region;
  const type = edit.removed === WHOLE_VALUE ? REPLACE : edit.removed === PATCHED ? PATCH : SPLICE;
  view.setUint8(start, type | (isLocal ? IS_LOCAL : 0) | (key.namespace === 0 ? 0 : HAS_NAMESPACE));
  if (key.namespace !== 0) {
    view.setUint16(start + 1, key.namespace, true);
    start += NAMESPACE_BYTES;
  }
  view.setInt32(start + 1, key.hash, true);
  view.setUint16(start + 5, key.length, true);
  let at = edit.header.encode(region, key.copyTo(region, start + KEY_START));
  if (type === SPLICE) {
    view.setUint32(at, edit.at, true);
    view.setUint32(at + 4, edit.removed, true);
    at += 8;
  }
  view.setUint32(at, inserted.length, true);
  frames.length = inserted.copyTo(region, at + 4);
  return frames.length - entryStart;
}

export function encodeMarker(frames: FrameBuffer, type: keyof typeof MARKERS, version: number): number {
  const start = frames.reserve(MARKER_BYTES);
  frames.region.bytes[start] = MARKERS[type];
  writeUint48(frames.region, start + 1, version);
  frames.length = start + MARKER_BYTES;
  return MARKER_BYTES;
}

export function encodeMappingEntry(frames: EntryBuffer, mapping: Mapping, version: number): number {
  return encodeWithBody(frames, MAPPING, version, encodeMapping(mapping));
}

/** `table` has one character for each byte. */
export function encodeInvalidation(frames: EntryBuffer, table: string, version: number): number {
  return encodeWithBody(frames, INVALIDATION, version, Buffer.from(table, 'latin1'));
}

export function encodePosition(
  frames: EntryBuffer,
  { offset, histories }: Position,
  version: number,
): number {
  const body = Buffer.allocUnsafe(OFFSET_BYTES + histories.length * HISTORY_BYTES);
  let at = body.writeUIntLE(offset, 0, OFFSET_BYTES);
  for (const { id, startOffset, isPromotion } of histories) {
    at = body.writeUIntLE(startOffset, at + body.write(id, at, 'hex'), OFFSET_BYTES);
    body[at++] = Number(isPromotion);
  }
  return encodeWithBody(frames, POSITION, version, body);
}

/** The position after these entries. */
export function positionAfter(start: Position, entries: readonly Entry[]): Position {
  let { offset, histories } = start;
  for (const entry of entries) {
    if (entry.type === 'position') ({ offset, histories } = entry.position);
    else if (histories.length > 0) offset += entry.sharedBytes;
  }
  return { offset, histories };
}

/**
 * The contents of a segment with no writes yet. Its one group marks `version` as used and gives the position, so that
 * both survive the removal of older segments.
 */
export function newSegmentBytes(seed: HashSeed, version: number, position = UNREPLICATED): Buffer {
  const frames = new FrameBuffer(seed);
  encodeMarker(frames, 'mark', version);
  if (position.histories.length > 0 || position.offset > 0) encodePosition(frames, position, version);
  const [{ region, length }] = frames.take();
  return region.bytes.subarray(0, length);
}

/** The entries point into the payload and do not copy it. */
export function decodeEntries(payload: Buffer): Entry[] {
  const region = new Region(payload);
  const { view } = region;
  const entries: Entry[] = [];
  for (let at = 0; at < payload.length;) {
    let type = payload[at];
    if (type === MARKERS.flush || type === MARKERS.mark) {
      const isFlush = type === MARKERS.flush;
      const version = readUint48(region, at + 1);
      entries.push({ type: isFlush ? 'flush' : 'mark', version, sharedBytes: isFlush ? MARKER_BYTES : 0 });
      at += MARKER_BYTES;
      continue;
    }
    if (type === MAPPING || type === POSITION || type === INVALIDATION) {
      const end = at + BODY_START + view.getUint16(at + MARKER_BYTES, true);
      if (end > payload.length) throw new Error('an entry is longer than its frame');
      const body = decodeBody(type, payload.subarray(at + BODY_START, end));
      const sharedBytes = type === POSITION ? 0 : end - at;
      entries.push({ ...body, version: readUint48(region, at + 1), sharedBytes });
      at = end;
      continue;
    }
    const start = at;
    const isLocal = (type & IS_LOCAL) !== 0;
    const hasNamespace = (type & HAS_NAMESPACE) !== 0;
    type &= ~(HAS_NAMESPACE | IS_LOCAL);
    if (type !== REPLACE && type !== SPLICE && type !== PATCH)
      throw new Error(`an entry has the unknown type ${payload[at]}`);
    const namespace = hasNamespace ? view.getUint16(at + 1, true) : 0;
    if (namespace >= MAX_NAMESPACES) throw new Error('an entry names an impossible namespace');
    if (hasNamespace) at += NAMESPACE_BYTES;

    const key = new Key().point(region, at + KEY_START, at + KEY_START + view.getUint16(at + 5, true));
    key.hash = view.getInt32(at + 1, true);
    key.namespace = namespace;
    const edit = new Edit();
    at = edit.header.decode(region, key.end);
    if (type === SPLICE) {
      edit.at = view.getUint32(at, true);
      edit.removed = view.getUint32(at + 4, true);
      at += 8;
    }
    edit.inserted = new Span().point(region, at + 4, at + 4 + view.getUint32(at, true));
    if (type === PATCH) edit.patch(edit.inserted);
    at = edit.inserted.end;
    if (at > payload.length) throw new Error('an entry is longer than its frame');
    const sharedBytes = isLocal ? 0 : at - start;
    entries.push({ type: 'edit', version: edit.header.version, sharedBytes, key, edit });
  }
  return entries;
}

function encodeWithBody(frames: EntryBuffer, type: number, version: number, body: Buffer): number {
  const start = frames.reserve(BODY_START + body.length);
  const { region } = frames;
  region.bytes[start] = type;
  writeUint48(region, start + 1, version);
  region.view.setUint16(start + MARKER_BYTES, body.length, true);
  region.bytes.set(body, start + BODY_START);
  frames.length = start + BODY_START + body.length;
  return BODY_START + body.length;
}

function decodeBody(type: number, body: Buffer): EntryBody {
  if (type === MAPPING) return { type: 'mapping', mapping: decodeMapping(body) };
  if (type === INVALIDATION) return { type: 'invalidation', table: body.toString('latin1') };
  const histories: History[] = [];
  for (let at = OFFSET_BYTES; at < body.length; at += HISTORY_BYTES) {
    const idEnd = at + HISTORY_ID_BYTES;
    histories.push({
      id: body.toString('hex', at, idEnd),
      startOffset: body.readUIntLE(idEnd, OFFSET_BYTES),
      isPromotion: body[idEnd + OFFSET_BYTES] === 1,
    });
  }
  return { type: 'position', position: { offset: body.readUIntLE(0, OFFSET_BYTES), histories } };
}
