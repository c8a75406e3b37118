import { join } from 'node:path';
import { causeOf, type Files, hasErrorCode, type HashSeed, type Platform } from '../base/index.js';
import { Rocks, type RocksOptions } from './disk/rocks.js';
import { isLockHeld, isOutOfSpace, StoreOpenError } from './errors.js';
import { freeBytesAt, makeFolderDurably, writeFileDurably } from './files.js';
import { discardIncomingCopy, finishReplacement } from './replication/incoming-copy.js';

export const FORMAT_VERSION = 2;
/** The formats that this release reads. A start upgrades a folder of an older one. */
const KNOWN_FORMATS: readonly unknown[] = [1, FORMAT_VERSION];
/** The "format file". It holds the format's version, and the random seed with which this folder's keys are hashed. */
export const FORMAT_FILE = 'warmfront.json';
export const JOURNAL_FOLDER = 'journal';
export const ROCKS_FOLDER = 'rocksdb';
/* The layers above storage keep these small files in the folder. They are named here because a backup includes them. */
export const INVALIDATIONS_FILE = 'invalidations.json';
export const LAYOUTS_FILE = 'windows.json';
export const HOT_SET_FILE = 'hot-set.bin';
/** The files in a backup other than those of the journal. */
export const SMALL_FILES: readonly string[] = [FORMAT_FILE, INVALIDATIONS_FILE, LAYOUTS_FILE, HOT_SET_FILE];
/** What a replica takes from a full copy. It keeps its own hot set. */
const REPLACED_BY_COPY = [FORMAT_FILE, INVALIDATIONS_FILE, LAYOUTS_FILE, ROCKS_FOLDER, JOURNAL_FOLDER];
export const MAX_SMALL_FILE_BYTES = 64 * 1024 * 1024;
const SEED_BYTES = 8;

/** What the format file says. */
export interface FolderFormat {
  readonly format: number;
  readonly seed: HashSeed;
}

/** The folder that the `dir` setting names: its format version, its hash seed, and the paths of its contents. */
export class DataFolder {
  private constructor(
    readonly path: string,
    /** The format in which the folder was found. */
    public format: number,
    /** All of the store shares this object, so that `switchToCopy` can change the seed for all at once. */
    readonly seed: HashSeed,
    readonly rocks: Rocks,
    /** For an upgrade: the disk's free space before RocksDB opened and set some aside. Otherwise Infinity. */
    readonly freeBytesAtStart: number,
    private readonly files: Files,
  ) {}

  get journalPath(): string {
    return join(this.path, JOURNAL_FOLDER);
  }

  /** Creates the folder if needed. RocksDB's lock guards the whole folder, and is released when the process dies. */
  static async open(
    path: string,
    options: RocksOptions | undefined,
    platform: Platform,
  ): Promise<DataFolder> {
    const { files } = platform;
    await makeFolderDurably(path, files, 0o700);
    await finishReplacement(path, REPLACED_BY_COPY, files);
    // Check the format before RocksDB opens, so that a folder of an unknown format is left untouched.
    const isOld = ((await readFormatFile(path, files))?.format ?? FORMAT_VERSION) < FORMAT_VERSION;
    const freeBytes = isOld ? await freeBytesAt(path, files) : Infinity;
    const rocks = await openRocks(path, platform, options);
    try {
      // Read it again under the lock, because another server may have created the file meanwhile.
      const { format, seed } =
        (await readFormatFile(path, files)) ?? (await createFormatFile(path, rocks, platform));
      await discardIncomingCopy(path, files);
      return new DataFolder(path, format, seed, rocks, freeBytes, files);
    } catch (error) {
      await rocks.close();
      throw error;
    }
  }

  /** Closes RocksDB, puts the accepted full copy in place of the folder's files, and opens RocksDB again. */
  async switchToCopy(): Promise<void> {
    const { path, files } = this;
    await this.rocks
      .reopen(() => finishReplacement(path, REPLACED_BY_COPY, files))
      .catch((error: unknown) => {
        // As at a start, RocksDB is read-only on a full disk, and recovery goes on.
        if (error !== this.rocks.openFailure || !isOutOfSpace(error)) throw error;
      });
    const copied = await readFormatFile(path, files);
    if (copied === null) throw new StoreOpenError(lacksFormatFile(path));
    this.format = copied.format;
    Object.assign(this.seed, copied.seed);
  }

  /** Call before anything is written that the folder's old format does not allow. */
  declareCurrentFormat(): Promise<void> {
    return writeFormatFile(this.path, this.seed, this.files);
  }
}

/** Takes the folder's lock. */
export async function openRocks(path: string, platform: Platform, options?: RocksOptions): Promise<Rocks> {
  try {
    return await Rocks.open(join(path, ROCKS_FOLDER), options, platform);
  } catch (error) {
    const cause = causeOf(error);
    throw new StoreOpenError(
      isLockHeld(error)
        ? `The data folder ${path} is in use by another server (${cause})`
        : `RocksDB cannot open the data folder ${path}: ${cause}`,
    );
  }
}

/**
 * Null if the folder has no format file. Throws if this release cannot read the folder. `subject` names the folder in
 * the error about a wrong format.
 */
export async function readFormatFile(
  path: string,
  files: Files,
  subject = `The data folder ${path}`,
): Promise<FolderFormat | null> {
  const file = join(path, FORMAT_FILE);
  let content: { format?: unknown; seed?: unknown } | null;
  try {
    content = JSON.parse(await files.readFile(file, 'utf8')) as typeof content;
  } catch (error) {
    if (hasErrorCode(error, 'ENOENT')) return null;
    throw new StoreOpenError(`Cannot read ${file}: ${causeOf(error)}`);
  }
  if (typeof content?.format !== 'number' || !KNOWN_FORMATS.includes(content.format)) {
    throw new StoreOpenError(
      `${subject} has format ${JSON.stringify(content?.format)}, and this release reads formats ${KNOWN_FORMATS.join(' and ')}`,
    );
  }
  if (typeof content.seed !== 'string' || !/^[0-9a-f]{16}$/.test(content.seed)) {
    throw new StoreOpenError(`${file} is damaged: it has no valid seed`);
  }
  return { format: content.format, seed: decodeSeed(Buffer.from(content.seed, 'hex')) };
}

async function createFormatFile(
  path: string,
  rocks: Rocks,
  { files, random }: Platform,
): Promise<FolderFormat> {
  const hasRecords = (await rocks.scan(Buffer.of(0), Buffer.of(0xff), 1)).length > 0;
  if (hasRecords || (await files.readdir(path)).includes(JOURNAL_FOLDER)) {
    throw new StoreOpenError(lacksFormatFile(path));
  }
  const seed = decodeSeed(random.bytes(SEED_BYTES));
  await writeFormatFile(path, seed, files);
  return { format: FORMAT_VERSION, seed };
}

function writeFormatFile(path: string, seed: HashSeed, files: Files): Promise<void> {
  const content = JSON.stringify({ format: FORMAT_VERSION, seed: encodeSeed(seed).toString('hex') });
  return writeFileDurably(join(path, FORMAT_FILE), Buffer.from(`${content}\n`), files);
}

export function lacksFormatFile(path: string): string {
  return (
    `The data folder ${path} holds data but no ${FORMAT_FILE}, which is needed to read it. ` +
    'If a restore was cut short there, empty the folder and restore again.'
  );
}

function encodeSeed({ low, high }: HashSeed): Buffer {
  const bytes = Buffer.alloc(SEED_BYTES);
  bytes.writeInt32LE(low, 0);
  bytes.writeInt32LE(high, 4);
  return bytes;
}

function decodeSeed(bytes: Buffer): HashSeed {
  return { low: bytes.readInt32LE(0), high: bytes.readInt32LE(4) };
}
