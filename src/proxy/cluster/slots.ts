import { Region, type Span } from '../../base/index.js';
import { HashTag } from '../hash-tag.js';

export const SLOT_COUNT = 16384;

/** CRC-16/XMODEM, as the Redis Cluster specification names it. */
const CRC16_POLYNOMIAL = 0x1021;
const CRC16_TABLE = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8;
  for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc & 0x8000 ? CRC16_POLYNOMIAL : 0);
  return crc;
});

const TAG_RADIX = 36;
const MAX_TAG_BYTES = 4;

const braces = new HashTag('{}');
let slotTags: readonly string[] | undefined;

/** What `CLUSTER KEYSLOT` answers. */
export function slotOf(key: Span): number {
  braces.find(key);
  return slotOfBytes(key.region, braces.start, braces.end);
}

export function hasTag(key: Span): boolean {
  return braces.find(key);
}

/** A hash tag that maps to the slot: up to four digits and lower-case letters. Every process finds the same tag. */
export function tagOfSlot(slot: number): string {
  slotTags ??= findSlotTags();
  return slotTags[slot];
}

function slotOfBytes({ view }: Region, start: number, end: number): number {
  let crc = 0;
  for (let at = start; at < end; at++)
    crc = ((crc << 8) & 0xffff) ^ CRC16_TABLE[(crc >> 8) ^ view.getUint8(at)];
  return crc & (SLOT_COUNT - 1);
}

/** Tries the numbers from 0 up in base 36, and keeps the first that hashes to each slot. */
function findSlotTags(): string[] {
  const tags = new Array<string>(SLOT_COUNT).fill('');
  const scratch = Region.allocate(MAX_TAG_BYTES);
  for (let number = 0, missing = SLOT_COUNT; missing > 0; number++) {
    const tag = number.toString(TAG_RADIX);
    for (let at = 0; at < tag.length; at++) scratch.view.setUint8(at, tag.charCodeAt(at));
    const slot = slotOfBytes(scratch, 0, tag.length);
    if (tags[slot] === '') {
      tags[slot] = tag;
      missing--;
    }
  }
  return tags;
}
