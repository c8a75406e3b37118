import { crc32 } from 'node:zlib';
import { type HashSeed, Region } from '../../base/index.js';
import { FRAME_HEADER_BYTES, readFrameHeader } from '../journal/frames.js';

/** Finds the whole groups in a journal that arrives in pieces of any size. frames.ts describes frames and groups. */
export class FrameStream {
  /** The bytes of the frame that has not arrived in full. */
  private pieces: Buffer[] = [];
  private heldBytes = 0;
  private neededBytes = FRAME_HEADER_BYTES;
  /** The payloads of the group that has not ended. */
  private payloads: Buffer[] = [];

  constructor(private readonly seed: HashSeed) {}

  /** Returns the payloads of each group that this piece completes. Throws if a frame is damaged. */
  push(piece: Buffer): Buffer[][] {
    this.pieces.push(piece);
    if ((this.heldBytes += piece.length) < this.neededBytes) return [];
    const bytes = this.pieces.length === 1 ? piece : Buffer.concat(this.pieces);
    const region = new Region(bytes);
    const groups: Buffer[][] = [];
    let at = 0;
    for (this.neededBytes = FRAME_HEADER_BYTES; at + this.neededBytes <= bytes.length;) {
      const header = readFrameHeader(this.seed, region, at);
      if (header === null) throw new Error("a frame of the primary's journal has a damaged header");
      this.neededBytes += header.payloadBytes;
      if (at + this.neededBytes > bytes.length) break;
      const payload = bytes.subarray(at + FRAME_HEADER_BYTES, (at += this.neededBytes));
      if (crc32(payload) !== header.checksum)
        throw new Error("a frame of the primary's journal fails its checksum");
      this.payloads.push(payload);
      if (!header.continued) groups.push(this.payloads.splice(0));
      this.neededBytes = FRAME_HEADER_BYTES;
    }
    this.heldBytes = bytes.length - at;
    this.pieces = this.heldBytes === 0 ? [] : [bytes.subarray(at)];
    return groups;
  }
}
