import { isUtf8 } from 'node:buffer';
import type { Files } from '../../base/index.js';
import { detailOf, SourceError } from './faults.js';

/**
 * Reads a script in UTF-8, or in UTF-16 with a byte-order mark, as PowerShell writes it. `subject` names the file in
 * errors.
 */
export function readSource(file: string, subject: string, files: Files): string {
  const bytes = readBytes(file, subject, files);
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return new TextDecoder('utf-16le').decode(bytes);
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return new TextDecoder('utf-16be').decode(bytes);
  // Guessing a code page could silently change the names of tables.
  if (!isUtf8(bytes) || bytes.subarray(0, 2).includes(0))
    throw new SourceError(`${subject} is not UTF-8 text; save it as UTF-8`);
  return new TextDecoder().decode(bytes);
}

function readBytes(file: string, subject: string, files: Files): Buffer {
  let fault = 'is not a regular file';
  try {
    // Reading a pipe would block the server.
    if (files.statSync(file).isFile()) return files.readFileSync(file);
  } catch (error) {
    const isMissing = (error as NodeJS.ErrnoException).code === 'ENOENT';
    fault = isMissing ? 'does not exist' : `cannot be read: ${detailOf(error)}`;
  }
  throw new SourceError(`${subject} ${fault}`);
}
