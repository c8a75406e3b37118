import { isUtf8 } from 'node:buffer';
import { harmless, hexEscape } from '../../text/shown.js';

const MAX_CHARACTERS = 256;

/** A key's or table's bytes as text. Those that are not UTF-8 are escaped as redis-cli does, and so stay distinct. */
export function nameOf(bytes: string): string {
  const buffer = Buffer.from(bytes, 'latin1');
  const text = isUtf8(buffer) ? buffer.toString() : bytes;
  const kept = text.slice(0, MAX_CHARACTERS);
  return (isUtf8(buffer) ? harmless(kept) : kept.replace(/[^ -~]/g, hexEscape)) + (kept === text ? '' : '…');
}
