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
 *
 * For a key outside namespace 0, the type has its top bit set, and is followed by `| namespace:u16 |`.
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

const REPLACE = 1;
const SPLICE = 2;
const PATCH = 5;
const MAPPING = 6;
const HAS_NAMESPACE = 0x80;
const NAMESPACE_BYTES = 2;
/** The type bytes of the entries that hold only a version. */
const MARKERS = { flush: 3, mark: 4 } as const;
const MARKER_BYTES = 7;
const MAPPING_START = 9;
const KEY_START = 7;
/** The 12 bytes are a splice's `at`, `removed` and `length`. */
const MAX_EDIT_OVERHEAD = NAMESPACE_BYTES + KEY_START + MAX_HEADER_BYTES + 12;

export type Entry =
  | { readonly type: 'edit'; readonly version: number; readonly key: Key; readonly edit: Edit }
  | { readonly type: 'mapping'; readonly version: number; readonly mapping: Mapping }
  | { readonly type: keyof typeof MARKERS; readonly version: number };

export type EditEntry = Extract<Entry, { type: 'edit' }>;

export type EntryBuffer = Pick<FrameBuffer, 'region' | 'length' | 'reserve'>;

export function maxEditBytes(key: Key, edit: Edit): number {
  return MAX_EDIT_OVERHEAD + key.length + edit.inserted.length;
}

export function encodeEdit(frames: EntryBuffer, key: Key, edit: Edit): void {
  const { inserted } = edit;
  let start = frames.reserve(maxEditBytes(key, edit));
  const { region } = frames;
  const { view } = region;
  const type = edit.removed === WHOLE_VALUE ? REPLACE : edit.removed === PATCHED ? PATCH : SPLICE;
  view.setUint8(start, type);
  if (key.namespace !== 0) {
    view.setUint8(start, type | HAS_NAMESPACE);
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
}

export function encodeMarker(frames: FrameBuffer, type: keyof typeof MARKERS, version: number): void {
  const start = frames.reserve(MARKER_BYTES);
  frames.region.bytes[start] = MARKERS[type];
  writeUint48(frames.region, start + 1, version);
  frames.length = start + MARKER_BYTES;
}

export function encodeMappingEntry(frames: EntryBuffer, mapping: Mapping, version: number): void {
  const encoded = encodeMapping(mapping);
  const start = frames.reserve(MAPPING_START + encoded.length);
  const { region } = frames;
  region.bytes[start] = MAPPING;
  writeUint48(region, start + 1, version);
  region.view.setUint16(start + MARKER_BYTES, encoded.length, true);
  region.bytes.set(encoded, start + MAPPING_START);
  frames.length = start + MAPPING_START + encoded.length;
}

/** The contents of a segment with no writes yet: one group, whose only entry marks `version` as used. */
export function newSegmentBytes(seed: HashSeed, version: number): Buffer {
  const frames = new FrameBuffer(seed);
  encodeMarker(frames, 'mark', version);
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
      entries.push({ type: type === MARKERS.flush ? 'flush' : 'mark', version: readUint48(region, at + 1) });
      at += MARKER_BYTES;
      continue;
    }
    if (type === MAPPING) {
      const end = at + MAPPING_START + view.getUint16(at + MARKER_BYTES, true);
      if (end > payload.length) throw new Error('an entry is longer than its frame');
      const mapping = decodeMapping(payload.subarray(at + MAPPING_START, end));
      entries.push({ type: 'mapping', version: readUint48(region, at + 1), mapping });
      at = end;
      continue;
    }
    const hasNamespace = (type & HAS_NAMESPACE) !== 0;
    type &= ~HAS_NAMESPACE;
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
    entries.push({ type: 'edit', version: edit.header.version, key, edit });
  }
  return entries;
}
