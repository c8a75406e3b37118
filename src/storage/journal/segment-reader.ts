import type { FileHandle } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import { type HashSeed, Region } from '../../base/index.js';
import { readFully } from '../files.js';
import { FRAME_HEADER_BYTES, readFrameHeader } from './frames.js';

const WINDOW_BYTES = 256 * 1024;

/**
 * Reads a journal file ("segment") up to its first invalid frame. A frame is a checksummed block whose "payload" holds
 * journal entries, and a "group" is a run of frames that replay must take whole. Afterwards the reader can tell a "torn
 * tail", a last write that a crash cut short, from other damage.
 */
export class SegmentReader {
  /** The end of the last whole group that was read. */
  intactBytes = 0;
  /** Where reading stopped. */
  position = 0;
  /** The piece of the file that is in memory. It starts at file offset `windowStart`. */
  private window = Region.allocate(0);
  private windowStart = 0;

  constructor(
    private readonly file: FileHandle,
    readonly size: number,
    readonly seed: HashSeed,
  ) {}

  /** The payloads of the whole groups that start in the next `bytes`, in order. Empty once no valid group is left. */
  async readGroups(bytes = WINDOW_BYTES): Promise<Buffer[]> {
    const payloads: Buffer[] = [];
    const stopAt = this.position + bytes;
    let whole = 0;
    // `whole` counts the payloads that belong to finished groups. Read past `stopAt` only to finish a group.
    while (this.position < stopAt || whole < payloads.length) {
      const { position } = this;
      if (!this.covers(position, FRAME_HEADER_BYTES) && !(await this.load(position, FRAME_HEADER_BYTES)))
        break;
      const header = readFrameHeader(this.seed, this.window, position - this.windowStart);
      if (header === null) break;
      const frameBytes = FRAME_HEADER_BYTES + header.payloadBytes;
      if (!this.covers(position, frameBytes) && !(await this.load(position, frameBytes))) break;
      const start = position - this.windowStart;
      const payload = this.window.bytes.subarray(start + FRAME_HEADER_BYTES, start + frameBytes);
      if (crc32(payload) !== header.checksum) break;

      payloads.push(payload);
      this.position += frameBytes;
      if (!header.continued) {
        whole = payloads.length;
        this.intactBytes = this.position;
      }
    }
    return payloads.slice(0, whole);
  }

  /** Whether any frame starts after the one at which reading stopped. If none does, that one is a torn tail. */
  async hasLaterFrame(): Promise<boolean> {
    for (let at = this.position + 1; ; at++) {
      if (!this.covers(at, FRAME_HEADER_BYTES) && !(await this.load(at, FRAME_HEADER_BYTES))) return false;
      const header = readFrameHeader(this.seed, this.window, at - this.windowStart);
      // One offset in four billion passes the header check by chance, so also require that the frame fits the file.
      if (header !== null && at + FRAME_HEADER_BYTES + header.payloadBytes <= this.size) return true;
    }
  }

  private covers(position: number, bytes: number): boolean {
    return position >= this.windowStart && position + bytes <= this.windowStart + this.window.bytes.length;
  }

  /** Returns false if the file ends first. Allocates a new window, because earlier payloads point into the old one. */
  private async load(position: number, bytes: number): Promise<boolean> {
    if (position + bytes > this.size) return false;
    const window = Region.allocate(Math.min(Math.max(bytes, WINDOW_BYTES), this.size - position));
    await readFully(this.file, window.bytes, position, 'the file');
    this.window = window;
    this.windowStart = position;
    return true;
  }
}
