/*
 * A backup file, version 1. Numbers are little-endian.
 *
 *     once          | 0x89 "WARMFRONT" 0x0d 0x0a | version:u32 |
 *     each block    | length:u32 | payload | checksum:u32 |
 *
 * The concatenated payloads form the items described in items.ts. An empty block ends the file. Each checksum is the
 * CRC-32 of the whole file so far, excluding earlier checksums, so it also detects a lost, repeated or moved block.
 */
import { crc32 } from 'node:zlib';
import { compressionOf } from '../../base/index.js';
import { ByteQueue } from './byte-queue.js';

const BACKUP_VERSION = 1;
export const MAGIC = Buffer.from('\x89WARMFRONT\r\n', 'latin1');
/** Each block is sent as one reply, so it must fit within the smallest allowed `client-reply-limit`. */
export const MAX_PAYLOAD_BYTES = 60 * 1024;
const NUMBER_BYTES = 4;

/** Yields the file's header, and then each block. */
export async function* encodeBlocks(pieces: AsyncIterable<Buffer>): AsyncGenerator<Buffer, void> {
  const start = Buffer.concat([MAGIC, numberBytes(BACKUP_VERSION)]);
  let checksum = crc32(start);
  const blockOf = (payload: Buffer): Buffer => {
    const length = numberBytes(payload.length);
    checksum = extendChecksum(checksum, length, payload);
    return Buffer.concat([length, payload, numberBytes(checksum)]);
  };
  yield start;

  const payload = Buffer.allocUnsafe(MAX_PAYLOAD_BYTES);
  let filled = 0;
  for await (const piece of pieces) {
    for (let at = 0; at < piece.length;) {
      const copied = piece.copy(payload, filled, at);
      at += copied;
      filled = (filled + copied) % MAX_PAYLOAD_BYTES;
      if (filled === 0) yield blockOf(payload);
    }
  }
  if (filled > 0) yield blockOf(payload.subarray(0, filled));
  yield blockOf(Buffer.alloc(0));
}

/** Yields each payload after verifying its checksum. It finishes without an error only if the whole file is intact. */
export async function* decodeBlocks(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer, void> {
  const input = new ByteQueue(chunks, (bytes) => new Error(`The backup is cut short after ${bytes} bytes`));
  await input.has(MAGIC.length);
  const magic = await input.take(Math.min(input.length, MAGIC.length));
  const packing = compressionOf(magic.toString('latin1'));
  if (packing !== undefined)
    throw new Error(`This is a ${packing} file. Unpack it into a pipe, and give - for the file`);
  if (!startsLikeBackup(magic)) throw new Error('This is not a Warmfront backup, or its start is damaged');
  const version = await input.take(NUMBER_BYTES);
  const found = version.readUInt32LE();
  if (found !== BACKUP_VERSION)
    throw new Error(`The backup has version ${found}, and this release reads version ${BACKUP_VERSION}`);

  for (let checksum = extendChecksum(0, magic, version); ;) {
    const position = input.received - input.length;
    const length = await input.take(NUMBER_BYTES);
    if (length.readUInt32LE() > MAX_PAYLOAD_BYTES) throw damaged(`the block at byte ${position} is too long`);
    const payload = await input.take(length.readUInt32LE());
    checksum = extendChecksum(checksum, length, payload);
    if ((await input.take(NUMBER_BYTES)).readUInt32LE() !== checksum)
      throw damaged(`the block at byte ${position} fails its checksum`);
    if (payload.length === 0) break;
    yield payload;
  }
  if (await input.has(1)) throw damaged(`it goes on past its end at byte ${input.received - input.length}`);
}

/** Whether the bytes start with the magic string. Also true if they are too short to tell, but match so far. */
export function startsLikeBackup(start: Buffer): boolean {
  return start.subarray(0, MAGIC.length).equals(MAGIC.subarray(0, start.length));
}

export function damaged(fault: string): Error {
  return new Error(`The backup is damaged: ${fault}`);
}

function extendChecksum(checksum: number, ...pieces: Buffer[]): number {
  // Skip empty buffers, which zlib may treat as a request to reset the checksum.
  return pieces.reduce((sum, piece) => (piece.length === 0 ? sum : crc32(piece, sum)), checksum);
}

function numberBytes(number: number): Buffer {
  const bytes = Buffer.allocUnsafe(NUMBER_BYTES);
  bytes.writeUInt32LE(number);
  return bytes;
}
