/* Makes untrusted text and keys safe to print in a terminal or a log. */

import { isUtf8 } from 'node:buffer';
import { fromByteText } from './byte-text.js';

const MAX_SHOWN_BYTES = 60;
const MAX_SHOWN_KEY_BYTES = 1024;

/** Quotes byte text (one character per byte) for a message. It is truncated, and control characters are escaped. */
export function shown(bytes: string): string {
  return `'${printable(bytes, MAX_SHOWN_BYTES)}'`;
}

/** Like `shown`, but without quotes and with a chosen length limit. */
export function printable(bytes: string, maxBytes: number): string {
  const text = escapeControls(fromByteText(bytes.slice(0, maxBytes)));
  return bytes.length > maxBytes ? `${text}...` : text;
}

/** Quotes a key of arbitrary bytes in a form that redis-cli can read back. */
export function shownKey(key: string): string {
  const bytes = key.slice(0, MAX_SHOWN_KEY_BYTES).replace(/["\\]/g, '\\$&');
  const utf8 = Buffer.from(bytes, 'latin1');
  const text =
    isUtf8(utf8) && escapeControls(utf8.toString()) === utf8.toString()
      ? utf8.toString()
      : bytes.replace(/[^ -~]/g, hexEscape);
  return `"${text}"${key.length > MAX_SHOWN_KEY_BYTES ? '...' : ''}`;
}

/** Escapes the characters of an ordinary string that could control a terminal or reorder the text after them. */
export function escapeControls(text: string): string {
  return text.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, (character) =>
    character === '\t' ? '\\t' : `\\u{${character.codePointAt(0)?.toString(16) ?? ''}}`,
  );
}

export function hexEscape(byte: string): string {
  return `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
}
