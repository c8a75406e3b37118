import { PART_BYTES_PER_MEMBER } from './parts.js';

/** Whether a part with this much has outgrown its capacity. One member alone never has. */
export function isOverfull(members: number, bytes: number, capacity: number): boolean {
  return members > capacity || (members > 1 && bytes > capacity * PART_BYTES_PER_MEMBER);
}

/** Whether a new part should end before the next entry. It is left half full, with room to grow. */
export function isHalfFull(members: number, bytes: number, nextBytes: number, capacity: number): boolean {
  return members * 2 > capacity || (bytes + nextBytes) * 2 > capacity * PART_BYTES_PER_MEMBER;
}
