/*
 * The hot set is the list of the keys that were in memory, saved so that a restart can load them again. The file lists
 * them by heat (a rank by use), hottest first, and holds no values. Numbers are little-endian.
 *
 *     file    ["WFH1"] [entry count: u32] [block]...
 *     block   [length of its entries: u32] [their CRC-32: u32] [entry]...
 *     entry   offset 0  u8   top bit: is a part; next bit: is not of database 0; other bits: the eviction policy's state
 *             offset 1  u32  the record's bytes in memory
 *             offset 5  u16  key length
 *             offset 7  u16  table name length
 *             offset 9       the key, then the table name, then the database as a u8 unless it is 0
 *
 * A part is one of the internal records into which a large collection is split. Only a part stores a table name,
 * because a client's key determines its own table. Each block has a checksum, so the blocks before any damage are
 * still usable.
 */
import { crc32 } from 'node:zlib';
import { ByteBuilder, type Files, Region, type Span } from '../../base/index.js';
import { MAX_HEAT } from '../../commands/index.js';
import { Key, MAX_SMALL_FILE_BYTES } from '../../storage/index.js';

const MAGIC = 'WFH1';
/** The file's header and a block's header have the same size. */
const HEADER_BYTES = 8;
const ENTRY_HEADER_BYTES = 9;
const BLOCK_BYTES = 32 * 1024;
const IS_PART = 0x80;
const HAS_DATABASE = 0x40;

export interface HotEntry {
  /** Not yet hashed or looked up. */
  readonly key: Key;
  /** For a part, the database of its collection. */
  readonly database: number;
  readonly policyState: number;
  readonly bytes: number;
  /** For a part of a large collection, the name of its table. Null for a client's key. */
  readonly partTable: string | null;
}

/** The entries of one heat: the block that is being filled (`open`), and the finished blocks. */
interface Level {
  readonly open: ByteBuilder;
  openEntries: number;
  readonly blocks: { bytes: Buffer; entries: number }[];
}

/** Builds the file, bucketing entries by heat as they are added. Beyond `maxBytes`, the coldest are dropped. */
export class HotSetWriter {
  private readonly levels: (Level | undefined)[] = [];
  private bytes = HEADER_BYTES;
  private entries = 0;

  constructor(private readonly maxBytes = MAX_SMALL_FILE_BYTES) {}

  add(
    heat: number,
    key: Span,
    policyState: number,
    bytes: number,
    partTable: string | null,
    database = 0,
  ): void {
    const level = (this.levels[heat] ??= {
      open: new ByteBuilder(2 * BLOCK_BYTES),
      openEntries: 0,
      blocks: [],
    });
    const { open } = level;
    const at = open.extend(ENTRY_HEADER_BYTES);
    const { view } = open.region;
    view.setUint8(at, policyState | (partTable === null ? 0 : IS_PART) | (database === 0 ? 0 : HAS_DATABASE));
    view.setUint32(at + 1, bytes, true);
    view.setUint16(at + 5, key.length, true);
    view.setUint16(at + 7, partTable?.length ?? 0, true);
    open.append(key);
    if (partTable !== null) open.appendLatin1(partTable);
    if (database !== 0) open.appendLatin1(String.fromCharCode(database));
    level.openEntries++;
    if (open.length >= BLOCK_BYTES) this.seal(level);
  }

  /** The file, in pieces. */
  finish(): { pieces: Buffer[]; entries: number; bytes: number } {
    const levels = this.levels.filter((level) => level !== undefined).reverse();
    for (const level of levels) if (level.openEntries > 0) this.seal(level);
    const header = Buffer.alloc(HEADER_BYTES, MAGIC);
    header.writeUInt32LE(this.entries, MAGIC.length);
    const blocks = levels.flatMap(({ blocks }) => blocks.map(({ bytes }) => bytes));
    return { pieces: [header, ...blocks], entries: this.entries, bytes: this.bytes };
  }

  /** Finishes the level's open block. If the file is then too large, drops blocks, coldest first. */
  private seal(level: Level): void {
    const payload = level.open.span().subarray();
    const bytes = Buffer.allocUnsafe(HEADER_BYTES + payload.length);
    bytes.writeUInt32LE(payload.length, 0);
    bytes.writeUInt32LE(crc32(payload), 4);
    payload.copy(bytes, HEADER_BYTES);
    level.blocks.push({ bytes, entries: level.openEntries });
    this.bytes += bytes.length;
    this.entries += level.openEntries;
    level.open.clear();
    level.openEntries = 0;
    for (let heat = 0; heat <= MAX_HEAT && this.bytes > this.maxBytes;) {
      const dropped = this.levels[heat]?.blocks.pop();
      if (dropped === undefined) heat++;
      this.bytes -= dropped?.bytes.length ?? 0;
      this.entries -= dropped?.entries ?? 0;
    }
  }
}

/** A file that has been read and checked. */
export class HotSetFile {
  /** How many entries it had when it was written. */
  readonly size: number;
  /** Whether the file has bytes after its last valid block. A warm start then warns, and uses the valid blocks. */
  readonly isDamaged: boolean;
  private readonly region: Region;
  private readonly blocks: [start: number, end: number][] = [];

  constructor(bytes: Buffer) {
    if (bytes.length < HEADER_BYTES || bytes.toString('latin1', 0, MAGIC.length) !== MAGIC)
      throw new Error('it does not start as a hot set does');
    this.size = bytes.readUInt32LE(MAGIC.length);
    this.region = new Region(bytes);
    let at = HEADER_BYTES;
    while (at + HEADER_BYTES < bytes.length) {
      const start = at + HEADER_BYTES;
      const end = start + bytes.readUInt32LE(at);
      const isValid =
        end > start &&
        end <= bytes.length &&
        crc32(bytes.subarray(start, end)) === bytes.readUInt32LE(at + 4) &&
        hasWholeEntries(bytes, start, end);
      if (!isValid) break;
      this.blocks.push([start, (at = end)]);
    }
    this.isDamaged = at !== bytes.length;
  }

  static async read(path: string, files: Files): Promise<HotSetFile> {
    const file = await files.open(path);
    try {
      if ((await file.stat()).size > MAX_SMALL_FILE_BYTES)
        throw new Error('it is larger than a hot set can be');
      return new HotSetFile(await file.readFile());
    } finally {
      await file.close();
    }
  }

  *entries(): Generator<HotEntry> {
    const { view, bytes } = this.region;
    for (const [start, end] of this.blocks) {
      for (let at = start; at < end;) {
        const state = view.getUint8(at);
        const keyEnd = at + ENTRY_HEADER_BYTES + view.getUint16(at + 5, true);
        const nameEnd = keyEnd + view.getUint16(at + 7, true);
        yield {
          key: new Key().point(this.region, at + ENTRY_HEADER_BYTES, keyEnd),
          database: state & HAS_DATABASE ? view.getUint8(nameEnd) : 0,
          policyState: state & ~(IS_PART | HAS_DATABASE),
          bytes: view.getUint32(at + 1, true),
          partTable: state & IS_PART ? bytes.toString('latin1', keyEnd, nameEnd) : null,
        };
        at = nameEnd + databaseBytesOf(state);
      }
    }
  }
}

function databaseBytesOf(firstByte: number): number {
  return firstByte & HAS_DATABASE ? 1 : 0;
}

function hasWholeEntries(bytes: Buffer, start: number, end: number): boolean {
  let at = start;
  while (at + ENTRY_HEADER_BYTES <= end)
    at +=
      ENTRY_HEADER_BYTES +
      bytes.readUInt16LE(at + 5) +
      bytes.readUInt16LE(at + 7) +
      databaseBytesOf(bytes[at]);
  return at === end;
}
