/*
 * Reads an RDB file, or the same bytes from a socket, in pieces of any size:
 *
 *     | "REDIS" and 4 digits, or "VALKEY" and 3 | items | 0xff | checksum:u64 |
 *
 * An item is an opcode with its data, or a key: | type | name | value |. Opcodes before a key give its expiry time.
 *
 * The parser is a generator that pauses when it runs out of bytes (see `RdbInput`), and reports each member as soon as
 * it has it. So the reader holds only the bytes of one step, which at most are a few strings, however large a key is.
 */
import { InputBuffer } from '../bytes/input-buffer.js';
import { EMPTY_SPAN, Span } from '../bytes/span.js';
import { CHECKSUM_BYTES, Crc64 } from './crc64.js';
import { readModuleName, skipForeignValue, skipModuleItems } from './foreign-values.js';
import { isKnownVersion, RdbOpcode, RdbVersion } from './format.js';
import { RdbInput, type Reading } from './input.js';
import { expect, RdbError } from './rdb-error.js';
import { encodingOf } from './value-reader.js';
import type { RdbValueType, ValueVisitor } from './values.js';

const SIGNATURE = /^(?:REDIS(\d{4})|VALKEY(\d{3}))/;
const SIGNATURE_BYTES = 9;
const FIRST_VERSION_WITH_CHECKSUM = 5;
const MAX_STRING_BYTES = 2 ** 30;
/** A property's name and value are cut to this length. */
const MAX_PROPERTY_BYTES = 256;
const METADATA_CLASS_BYTES = 4;

export interface RdbKey {
  readonly database: number;
  /** Stays valid. */
  readonly name: Span;
  /** In epoch milliseconds, or null if the key has no lifetime. */
  readonly expiresAt: bigint | null;
}

export interface FileVisitor {
  /** Returns the visitor for the key's value. */
  beginKey(key: RdbKey, type: RdbValueType): ValueVisitor;
  endKey(): void;
  /** A key of a type that Warmfront lacks was passed over. `what` completes "it is", as in "an array". */
  foreignKey(key: RdbKey, what: string): void;
  /** The source of a library of functions. */
  library(code: Span): void;
  /** A fact about the file or the server that wrote it, such as `redis-ver`. Both have one character for each byte. */
  property?(name: string, value: string): void;
  /** Something other than a key was passed over, because Warmfront has no use for it. */
  omitted(what: string): void;
}

/** Whether a file that starts with these bytes, one character for each, is an RDB file. */
export function startsLikeRdb(start: string): boolean {
  return SIGNATURE.test(start);
}

/** Any method may throw an `RdbError`, after which the reader cannot go on. */
export class RdbFileReader {
  /** How many bytes have been parsed. After an error, this is about where the fault is. */
  offset = 0;
  /** Whether the file's end has been read, and its checksum was right. */
  isDone = false;
  /** Known at the end. Redis writes no checksum under `rdbchecksum no`. */
  hasChecksum = false;
  private readonly buffer = new InputBuffer();
  private readonly input = new RdbInput(EMPTY_SPAN, MAX_STRING_BYTES);
  private readonly checksum = new Crc64();
  private readonly reading = this.readFile();
  /** How many bytes the buffer must hold before the paused step can get further. */
  private wantedBytes = 0;

  constructor(private readonly visitor: FileVisitor) {}

  /** Parses as much as it can. Returns the bytes of `piece` that lie after the file's end, which are usually none. */
  push(piece: Span): Span {
    const { buffer, input } = this;
    if (this.isDone) return piece;
    buffer.append(piece.region, piece.start, piece.end, this.wantedBytes);
    if (buffer.length < this.wantedBytes) return EMPTY_SPAN;
    input.open(new Span().point(buffer.region, buffer.start, buffer.end));
    try {
      this.isDone = this.reading.next().done === true;
    } finally {
      this.sumParsedBytes();
    }
    const { rest } = input;
    this.wantedBytes = input.wantedEnd - rest.start;
    buffer.consumeTo(this.isDone ? rest.end : rest.start);
    return this.isDone ? piece.slice(piece.length - rest.length) : EMPTY_SPAN;
  }

  /** Call when there are no more bytes. */
  finish(): void {
    expect(this.isDone, 'the file is cut short');
  }

  private sumParsedBytes(): void {
    const { buffer } = this;
    const parsed = new Span().point(buffer.region, buffer.start, this.input.rest.start);
    this.checksum.update(parsed);
    this.offset += parsed.length;
    buffer.start = parsed.end;
  }

  private *readFile(): Reading {
    const { input } = this;
    const version = versionOf((yield* input.step(() => input.bytes(SIGNATURE_BYTES))).latin1());
    yield* this.readItems(version);
    if (version < FIRST_VERSION_WITH_CHECKSUM) return;
    this.sumParsedBytes();
    const computed = this.checksum.value;
    const stored = (yield* input.step(() => input.bytes(CHECKSUM_BYTES))).subarray().readBigUInt64LE();
    this.hasChecksum = stored !== 0n;
    expect(!this.hasChecksum || stored === computed, "the checksum does not match the file's contents");
  }

  private *readItems(version: number): Reading {
    const { input } = this;
    let database = 0;
    let expiresAt: bigint | null = null;
    for (;;) {
      const type = yield* input.step(() => input.byte());
      if (type === RdbOpcode.End) return;
      if (type === RdbOpcode.SelectDatabase) database = yield* input.step(() => input.length());
      else if (type === RdbOpcode.ExpiryMs) expiresAt = yield* input.step(() => input.int64());
      else if (type === RdbOpcode.ExpirySeconds)
        expiresAt = BigInt(yield* input.step(() => input.int32())) * 1000n;
      else if (type >= RdbOpcode.KeyMetadataOrSlotImport) yield* this.readOtherItem(type, version);
      else {
        const name = yield* input.step(() => input.string().copy());
        yield* this.readKey({ database, name, expiresAt }, type, version);
        expiresAt = null;
      }
    }
  }

  private *readKey(key: RdbKey, type: number, version: number): Reading {
    const { input, visitor } = this;
    const encoding = encodingOf(type, version);
    if (encoding === undefined) {
      visitor.foreignKey(key, yield* skipForeignValue(input, type));
      return;
    }
    yield* encoding.read(input, visitor.beginKey(key, encoding.type));
    visitor.endKey();
  }

  /** Reads an item that is neither a key nor needed for one. Most are hints for Redis's own memory. */
  private *readOtherItem(opcode: number, version: number): Reading {
    const { input, visitor } = this;
    const skipLengths = (count: number): Reading => input.repeat(count, () => input.length());
    switch (opcode) {
      case RdbOpcode.Function:
        visitor.library(yield* input.step(() => input.string()));
        break;
      case RdbOpcode.Property: {
        const readText = (): string => input.string().slice(0, MAX_PROPERTY_BYTES).latin1();
        const [name, value] = [yield* input.step(readText), yield* input.step(readText)];
        visitor.property?.(name, value);
        break;
      }
      case RdbOpcode.Frequency:
        yield* input.step(() => input.byte());
        break;
      case RdbOpcode.IdleTime:
        yield* skipLengths(1);
        break;
      case RdbOpcode.DatabaseSizes:
        yield* skipLengths(2);
        break;
      case RdbOpcode.SlotSizes:
        yield* skipLengths(3);
        break;
      case RdbOpcode.ModuleData:
        visitor.omitted(`the data of the module '${yield* readModuleName(input)}'`);
        yield* skipModuleItems(input);
        break;
      case RdbOpcode.KeyMetadataOrSlotImport:
        expect(version < RdbVersion.Valkey, 'the file was saved while its node was importing slots');
        for (let classes = yield* input.step(() => input.length()); classes > 0; classes--) {
          yield* input.step(() => input.bytes(METADATA_CLASS_BYTES));
          yield* skipModuleItems(input);
        }
        visitor.omitted('what modules have attached to keys');
        break;
      default:
        throw new RdbError('the file has functions in the format of a release candidate of Redis 7.0');
    }
  }
}

function versionOf(signature: string): number {
  const match = SIGNATURE.exec(signature);
  expect(match !== null, 'the file does not start as an RDB file does');
  const version = Number(match.at(1) ?? match.at(2));
  if (isKnownVersion(version)) return version;
  throw new RdbError(
    `the file has RDB version ${version}, which is newer than Redis 8.8 and Valkey 9.1 write`,
  );
}
