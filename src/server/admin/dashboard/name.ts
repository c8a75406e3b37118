import { isUtf8 } from 'node:buffer';
import { escapeControls, hexEscape } from '../../../base/index.js';

const MAX_CHARACTERS = 256;

/**
 * Turns a key's or table's name into display text. A name that is not UTF-8 is escaped as in redis-cli, so that
 * different names stay distinct.
 */
export function nameOf(bytes: string): string {
  const buffer = Buffer.from(bytes, 'latin1');
  const text = isUtf8(buffer) ? buffer.toString() : bytes;
  const shown = text.slice(0, MAX_CHARACTERS);
  return (
    (isUtf8(buffer) ? escapeControls(shown) : shown.replace(/[^ -~]/g, hexEscape)) +
    (shown === text ? '' : '…')
  );
}
