/*
 * The content of a backup is a sequence of items, which may span the file's checksummed blocks (see blocks.ts). Numbers
 * are little-endian.
 *
 *     | type:u8 | name length:u24 | content length:u48 | name | content |
 *
 *     type      name                           content
 *
 *     1 about   no name                        {"release": ..., "takenAt": milliseconds}; first, and only there
 *     2 file    its path in the data folder    its bytes
 *     3 entry   a key of RocksDB               its value
 */
import { shown } from '../../base/index.js';
import { FORMAT_FILE, JOURNAL_FOLDER, MAX_SMALL_FILE_BYTES, SMALL_FILES } from '../data-folder.js';
import type { StoredEntry } from '../disk/rocks.js';
import { isSegmentName } from '../journal/segment-files.js';
import { damaged } from './blocks.js';
import { ByteQueue } from './byte-queue.js';

export const MAX_FILES = 10_000;

const [ABOUT, FILE, ENTRY] = [1, 2, 3];
const HEADER_BYTES = 10;
const KIB = 1024;
const MIB = KIB * KIB;
const MAX_NAME_BYTES = 128 * KIB;
const MAX_ABOUT_BYTES = 4 * KIB;
/** The largest record is a hash of one field, whose name and value may each take 512 MB. */
const MAX_VALUE_BYTES = 1088 * MIB;
/** A larger value is yielded as it is, rather than copied into one buffer with its neighbours. */
const MAX_JOINED_BYTES = 64 * KIB;

export interface About {
  /** The version of the server that made the backup. */
  readonly release: string;
  readonly takenAt: number;
}

export interface ItemVisitor {
  /** The visitor must read `content` to its end. */
  file(path: string, content: AsyncIterable<Buffer>): Promise<void>;
  entry(entry: StoredEntry): Promise<void> | void;
}

export function encodeAbout(about: About): Buffer {
  const content = Buffer.from(JSON.stringify(about));
  return Buffer.concat([headerOf(ABOUT, 0, content.length), content]);
}

/** Encodes a file item's header and name. The caller must write the file's bytes next. */
export function encodeFileStart(path: string, bytes: number): Buffer {
  const name = Buffer.from(path);
  return Buffer.concat([headerOf(FILE, name.length, bytes), name]);
}

export function* encodeEntries(entries: readonly StoredEntry[]): Generator<Buffer> {
  const joined: Buffer[] = [];
  for (const { key, value } of entries) {
    joined.push(headerOf(ENTRY, key.length, value.length), key);
    if (value.length <= MAX_JOINED_BYTES) joined.push(value);
    else yield* [Buffer.concat(joined.splice(0)), value];
  }
  yield Buffer.concat(joined);
}

/**
 * Passes each item to the visitor. Sizes are checked before any bytes are read, and a file's path must be one that a
 * data folder can contain.
 */
export async function decodeItems(payloads: AsyncIterable<Buffer>, visitor: ItemVisitor): Promise<About> {
  const input = new ByteQueue(payloads, () => damaged('its last item is cut short'));
  const paths = new Set<string>();
  let about: About | null = null;
  while (await input.has(1)) {
    const header = await input.take(HEADER_BYTES);
    const [type, nameBytes, bytes] = [header[0], header.readUIntLE(1, 3), header.readUIntLE(4, 6)];
    if ((type === ABOUT) !== (about === null)) throw damaged('its description is out of place');
    const name = await input.take(limited(nameBytes, MAX_NAME_BYTES, 'a name'));
    if (type === ENTRY) {
      const value = await input.take(limited(bytes, MAX_VALUE_BYTES, 'a record'));
      await visitor.entry({ key: name, value });
    } else if (type === FILE) {
      const path = name.toString('latin1');
      if (SMALL_FILES.includes(path)) limited(bytes, MAX_SMALL_FILE_BYTES, path);
      else if (!isSegmentPath(path)) throw damaged(`it has a file ${shown(path)}, which no data folder has`);
      if (paths.has(path)) throw damaged(`it has ${path} twice`);
      if (paths.add(path).size > MAX_FILES) throw damaged(`it has more than ${MAX_FILES} files`);
      await visitor.file(path, piecesOf(input, bytes));
    } else if (type === ABOUT) {
      about = decodeAbout(await input.take(limited(bytes, MAX_ABOUT_BYTES, 'its description')));
    } else {
      throw damaged(`it has an item of the unknown type ${type}`);
    }
  }
  if (about === null || !paths.has(FORMAT_FILE)) throw damaged(`it has no ${FORMAT_FILE}`);
  return about;
}

function headerOf(type: number, nameBytes: number, contentBytes: number): Buffer {
  const header = Buffer.allocUnsafe(HEADER_BYTES);
  header.writeUIntLE(contentBytes, header.writeUIntLE(nameBytes, header.writeUInt8(type), 3), 6);
  return header;
}

function isSegmentPath(path: string): boolean {
  return path.startsWith(`${JOURNAL_FOLDER}/`) && isSegmentName(path.slice(JOURNAL_FOLDER.length + 1));
}

function decodeAbout(content: Buffer): About {
  try {
    const { release, takenAt } = (JSON.parse(content.toString()) ?? {}) as Partial<About>;
    if (typeof release === 'string' && typeof takenAt === 'number' && !isNaN(new Date(takenAt).getTime()))
      return { release, takenAt };
  } catch (error) {
    // Invalid JSON gets the same error as JSON of the wrong shape.
    if (!(error instanceof SyntaxError)) throw error;
  }
  throw damaged('its description cannot be read');
}

function limited(bytes: number, most: number, what: string): number {
  if (bytes > most) throw damaged(`${what} has ${bytes} bytes, and may have ${most}`);
  return bytes;
}

async function* piecesOf(input: ByteQueue, bytes: number): AsyncGenerator<Buffer> {
  while (bytes > 0) {
    await input.has(1);
    const piece = await input.take(Math.min(Math.max(input.length, 1), bytes));
    bytes -= piece.length;
    yield piece;
  }
}
