import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { hexEscape } from '../../../base/index.js';

const MAX_BYTES = 256;
const DIGEST_LENGTH = 16;

/**
 * Turns a binary name, given with one character for each byte, into a label value. Label values must be UTF-8, and two
 * series with the same labels would clash. So the escaping is unambiguous: every escape starts with a backslash, and a
 * backslash is itself escaped.
 */
export function labelOf(name: string): string {
  const bytes = Buffer.from(name.slice(0, MAX_BYTES), 'latin1');
  const text = isUtf8(bytes)
    ? bytes.toString().replace(/[^ -[\]-~\x80-\uffff]/g, hexEscape)
    : bytes.toString('latin1').replace(/[^ -[\]-~]/g, hexEscape);
  if (name.length <= MAX_BYTES) return text;
  return `${text}\\...${createHash('sha256').update(name, 'latin1').digest('hex').slice(0, DIGEST_LENGTH)}`;
}
