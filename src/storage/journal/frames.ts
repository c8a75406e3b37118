/*
 * A journal file ("segment") is a run of frames: checksummed blocks of entries. Numbers are little-endian.
 *
 *     | payload length:u31, continued:u1 | payload CRC-32:u32 | check:u32 | payload |
 *
 * `check` is a hash of the eight bytes before it, keyed with the data folder's seed. So a length is verified before it
 * is trusted, and no value that a client stores can pass for a frame.
 *
 * A "group" is any number of continued frames followed by one that is not continued. Replay takes a whole group or none
 * of it. Groups end only between commands, which makes each command or transaction atomic.
 */
import { crc32 } from 'node:zlib';
import { type HashSeed, type Region, RegionPool, sipHash } from '../../base/index.js';

export const FRAME_HEADER_BYTES = 12;
const CONTINUED = 1 << 31;
const ENDS_GROUP = 0;
/**
 * Frames this small let recovery tell damage from a write cut short by a crash to within a kilobyte, yet many entries
 * still share one checksum call.
 */
const FRAME_TARGET_BYTES = 1024;
const CHUNKS = new RegionPool(256 * 1024, 20);

export interface FrameHeader {
  readonly payloadBytes: number;
  readonly continued: boolean;
  readonly checksum: number;
}

/** The header at `at`, or null if those bytes are not one. */
export function readFrameHeader(seed: HashSeed, region: Region, at: number): FrameHeader | null {
  const { view } = region;
  if (view.getInt32(at + 8, true) !== sipHash(seed, region, at, at + 8)) return null;
  const word = view.getInt32(at, true);
  return { payloadBytes: word & ~CONTINUED, continued: word < 0, checksum: view.getUint32(at + 4, true) };
}

/** A buffer whose first `length` bytes are finished frames, ready to be written. */
export interface Chunk {
  readonly region: Region;
  readonly length: number;
}

/** Gathers entries into frames until they are taken to be written. */
export class FrameBuffer {
  region = CHUNKS.take(0);
  length = 0;
  /** Where in `region` the unfinished frame starts, or -1 if there is none. */
  private frameStart = -1;
  /** The chunks that were finished before `region`. A frame never spans two chunks. */
  private full: Chunk[] = [];
  private fullBytes = 0;
  private readonly saved = { length: 0, frameStart: -1, fullCount: 0, fullBytes: 0 };

  constructor(private readonly seed: HashSeed) {}

  get bytes(): number {
    return this.fullBytes + this.length;
  }

  /** Makes room for an entry and returns where in `region` it goes. The caller then sets `length` to its end. */
  reserve(bytes: number): number {
    const headerBytes = this.frameStart === -1 ? FRAME_HEADER_BYTES : 0;
    if (this.length + headerBytes + bytes > this.region.bytes.length) {
      const region = CHUNKS.take(FRAME_HEADER_BYTES + bytes);
      this.closeFrame(CONTINUED);
      this.startChunk(region);
    }
    if (this.frameStart === -1) {
      this.frameStart = this.length;
      this.length += FRAME_HEADER_BYTES;
    }
    return this.length;
  }

  savePosition(): void {
    const { saved } = this;
    saved.length = this.length;
    saved.frameStart = this.frameStart;
    saved.fullCount = this.full.length;
    saved.fullBytes = this.fullBytes;
  }

  /** Drops the entries since `savePosition`. No group may have ended meanwhile. */
  rewind(): void {
    const { saved } = this;
    const later = this.full.splice(saved.fullCount);
    if (later.length > 0) this.region = later[0].region;
    this.length = saved.length;
    this.frameStart = saved.frameStart;
    this.fullBytes = saved.fullBytes;
  }

  /** Marks a boundary between commands. The frame is closed here if it has reached its target size. */
  endGroup(): void {
    if (this.length - this.frameStart >= FRAME_TARGET_BYTES) this.closeFrame(ENDS_GROUP);
  }

  /** Hands over all buffered frames for writing. Must be called between groups. */
  take(): Chunk[] {
    this.closeFrame(ENDS_GROUP);
    this.startChunk(CHUNKS.take(0));
    const chunks = this.full;
    this.full = [];
    this.fullBytes = 0;
    return chunks;
  }

  recycle({ region }: Chunk): void {
    CHUNKS.giveBack(region);
  }

  private startChunk(region: Region): void {
    const chunk = { region: this.region, length: this.length };
    if (chunk.length > 0) this.full.push(chunk);
    else this.recycle(chunk);
    this.fullBytes += chunk.length;
    this.region = region;
    this.length = 0;
  }

  private closeFrame(flags: number): void {
    const { frameStart, region, length } = this;
    if (frameStart === -1) return;
    const payloadStart = frameStart + FRAME_HEADER_BYTES;
    region.view.setInt32(frameStart, (length - payloadStart) | flags, true);
    region.view.setUint32(frameStart + 4, crc32(region.slice(payloadStart, length)), true);
    region.view.setInt32(frameStart + 8, sipHash(this.seed, region, frameStart, frameStart + 8), true);
    this.frameStart = -1;
  }
}
