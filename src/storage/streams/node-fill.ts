/*
 * Redis keeps a stream's entries in "nodes", and an approximate trim removes only whole nodes. So where nodes end is
 * visible to clients. A node is full when it has had `stream-node-max-entries` entries, or when its encoding in Redis, a
 * listpack, would reach `stream-node-max-bytes`. Deleted entries still count towards both.
 *
 * Our leaves are encoded differently, but end where Redis's nodes do. For that, this file works out what each entry
 * would add to the listpack. Redis stores an id as its difference from the node's first id, and leaves out the field
 * names if they are those of the node's first entry.
 *
 *     | entries:u32 | listpack bytes:u32 | checksum of the first entry's field names:i32 | first id:16 bytes |
 */
import { type Int64, parseInt64, type Span } from '../../base/index.js';
import { FieldCursor } from '../hashes/field-cursor.js';

export const FILL_BYTES = 28;
/** No node grows beyond this, whatever the settings say, because the newest node is part of the head. */
const MAX_NODE_BYTES = 256 * 1024;

/** The settings `stream-node-max-entries` and `stream-node-max-bytes`. Zero means no limit. */
export interface NodeLimits {
  readonly entries: number;
  readonly bytes: number;
}

/** What a listpack takes for its size, its count and its end mark. */
const LISTPACK_BYTES = 7;
const SMALL_INTEGER_BYTES = 2;
const ID_WORDS = 4;
const NINE = 0x39;
const FNV_PRIME = 16777619;
const pairs = new FieldCursor();

/** How full the newest node is. */
export class NodeFill {
  private entries: number;
  private bytes: number;
  private namesChecksum: number;
  /** The node's first id, as four big-endian words. */
  private readonly firstId: number[];

  constructor(view: DataView, at: number) {
    this.entries = view.getUint32(at, true);
    this.bytes = view.getUint32(at + 4, true);
    this.namesChecksum = view.getInt32(at + 8, true);
    this.firstId = [
      view.getInt32(at + 12),
      view.getInt32(at + 16),
      view.getInt32(at + 20),
      view.getInt32(at + 24),
    ];
  }

  write(view: DataView, at: number): void {
    view.setUint32(at, this.entries, true);
    view.setUint32(at + 4, this.bytes, true);
    view.setInt32(at + 8, this.namesChecksum, true);
    for (let word = 0; word < ID_WORDS; word++) view.setInt32(at + 12 + 4 * word, this.firstId[word]);
  }

  /** Whether the node's only entry leaves no room for another. */
  isFilledByOne(limits: NodeLimits): boolean {
    return this.entries === 1 && this.bytes >= maxBytesOf(limits);
  }

  /** Makes the next entry start a node. */
  close(): void {
    this.entries = 0;
  }

  /** Counts an entry whose fields and values are packed in `fields`. Returns whether the entry starts a node. */
  add(idBytes: Span, fields: Span, limits: NodeLimits): boolean {
    let count = 0;
    let plainBytes = 0;
    let nameBytes = 0;
    let valueBytes = 0;
    let checksum = 0;
    for (pairs.open(fields); pairs.next(); count++) {
      const { field, value } = pairs;
      plainBytes += field.length + value.length;
      nameBytes += elementBytes(field);
      valueBytes += elementBytes(value);
      checksum = Math.imul(checksum ^ ~field.length, FNV_PRIME);
      for (let at = field.start; at < field.end; at++)
        checksum = Math.imul(checksum ^ field.region.bytes[at], FNV_PRIME);
    }
    const startsNode =
      this.entries === 0 ||
      this.bytes + plainBytes >= maxBytesOf(limits) ||
      (limits.entries > 0 && this.entries >= limits.entries);
    if (startsNode) {
      this.entries = 0;
      // A node starts with its counts of live and of deleted entries, the first entry's field names, and a zero.
      this.bytes = LISTPACK_BYTES + 3 * SMALL_INTEGER_BYTES + integerBytes(count) + nameBytes;
      this.namesChecksum = checksum;
      for (let word = 0; word < ID_WORDS; word++) this.firstId[word] = wordOf(idBytes, word);
    }
    // An entry has flags, its id, perhaps its names, its values, and then the number of those elements.
    this.bytes +=
      SMALL_INTEGER_BYTES +
      integerBytes(this.distanceFromFirst(idBytes, 0)) +
      integerBytes(this.distanceFromFirst(idBytes, 2)) +
      valueBytes +
      (checksum === this.namesChecksum
        ? integerBytes(count + 3)
        : integerBytes(count) + nameBytes + integerBytes(2 * count + 4));
    this.entries++;
    return startsNode;
  }

  /** The signed 64-bit difference in the half of the id that starts at this word. It is exact wherever its size matters. */
  private distanceFromFirst(idBytes: Span, word: number): number {
    const high = (wordOf(idBytes, word) - this.firstId[word]) | 0;
    return high * 2 ** 32 + (wordOf(idBytes, word + 1) >>> 0) - (this.firstId[word + 1] >>> 0);
  }
}

function wordOf({ region, start }: Span, word: number): number {
  return region.view.getInt32(start + 4 * word);
}

function maxBytesOf({ bytes }: NodeLimits): number {
  return bytes === 0 ? MAX_NODE_BYTES : Math.min(bytes, MAX_NODE_BYTES);
}

/** What a string takes in a listpack, which stores it as an integer if it spells one. */
function elementBytes(text: Span): number {
  const integer = text.region.bytes[text.start] > NINE ? null : parseInt64(text);
  if (integer !== null) return integerBytes(integer);
  const { length } = text;
  const encoded = length + (length < 64 ? 1 : length < 4096 ? 2 : 5);
  // Each element ends with its own size, for reading backwards.
  return encoded + (encoded < 128 ? 1 : encoded < 16383 ? 2 : 3);
}

function integerBytes(integer: Int64): number {
  const number = Number(integer);
  if (number >= 0 && number < 128) return SMALL_INTEGER_BYTES;
  const magnitude = number < 0 ? -number - 1 : number;
  if (magnitude < 2 ** 15) return magnitude < 2 ** 12 ? 3 : 4;
  return magnitude < 2 ** 23 ? 5 : magnitude < 2 ** 31 ? 6 : 10;
}
