/* The payload of `FUNCTION DUMP`, as in Redis: an RDB opcode and the source for each library, a version and a CRC-64. */
import {
  MB,
  openPayload,
  RdbError,
  RdbInput,
  RdbOpcode,
  RdbOutput,
  RdbVersion,
  ReplyError,
  sealPayload,
  Span,
} from '../../base/index.js';

/** The limit on the sources of all libraries together. */
export const MAX_LIBRARY_BYTES = 16 * MB;

/** About what a library takes beyond its source. */
const ENTRY_BYTES = 128;

export function sizeOfLibrary(source: string): number {
  return source.length + ENTRY_BYTES;
}

export function librariesTooLarge(): ReplyError {
  return new ReplyError('ERR libraries exceed maximum allowed size (16 MB in all)');
}

export function encodeLibraries(sources: readonly string[]): Span {
  const output = new RdbOutput();
  for (const source of sources)
    output.byte(RdbOpcode.Function).string(Span.of(Buffer.from(source, 'latin1')));
  return sealPayload(output, RdbVersion.Functions);
}

/** Returns the libraries' sources. */
export function decodeLibraries(payload: Span): string[] {
  const opened = openPayload(payload);
  if (opened === null) throw new ReplyError('ERR DUMP payload version or checksum are wrong');
  const input = new RdbInput(opened.body, MAX_LIBRARY_BYTES);
  const sources: string[] = [];
  try {
    for (let bytes = 0; !input.isAtEnd;) {
      if (input.byte() !== RdbOpcode.Function) throw new ReplyError('ERR given type is not a function');
      const source = input.string().latin1();
      if ((bytes += sizeOfLibrary(source)) > MAX_LIBRARY_BYTES) throw librariesTooLarge();
      sources.push(source);
    }
  } catch (error) {
    if (error instanceof RdbError)
      throw new ReplyError(`ERR Failed loading library payload: ${error.message}`);
    throw error;
  }
  return sources;
}
