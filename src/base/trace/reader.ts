import { faultOf } from '../input/input-error.js';
import { type Lines, splitLines } from '../input/lines.js';
import { InputFile, inputName, prepended } from '../input/input-file.js';
import type { Access } from './access.js';
import { CsvRows } from './csv-rows.js';
import { findLayout, HEAD_LINES, type TraceFormat } from './layout.js';
import { TRACE_LINES } from './line-rules.js';
import { checkedKey, TraceError } from './trace-error.js';

export type { Access } from './access.js';
export { TRACE_FORMATS, type TraceFormat } from './layout.js';

const EMPTY = 'the trace has no accesses';

export interface TraceOptions {
  /** Error messages refer to this as `--format`. The default is `auto`. */
  readonly format?: TraceFormat;
  /** A line with a longer key is an error. */
  readonly maxKeyBytes?: number;
}

/** An open trace. Iterate over it once with `for await` to get non-empty batches of accesses. */
export interface Trace extends AsyncIterable<Access[]> {
  /** The share of all keys that the trace covers. It is 1 unless the server recorded only a sample. */
  readonly sampleShare: number;
  /** Whether the server recorded the trace. If so, a read without a size means that the key did not exist. */
  readonly isRecorded: boolean;
  /** The assumptions made while parsing, for the caller to show after reading the trace. */
  readonly notes: readonly string[];
  /** Both sizes are of the file as stored, before decompression. `totalBytes` is null for a pipe. */
  readonly bytesRead: number;
  readonly totalBytes: number | null;
}

/**
 * Opens a trace, which is a file that lists accesses to keys, or standard input for `-`. Opening and iterating both
 * throw a `TraceError` whose message starts with the file's name.
 */
export async function readTrace(path: string, options: TraceOptions = {}): Promise<Trace> {
  let source: InputFile | undefined;
  try {
    source = new InputFile(path);
    return await open(path, source, options);
  } catch (error) {
    source?.close();
    throw withName(path, error);
  }
}

async function open(path: string, source: InputFile, options: TraceOptions): Promise<Trace> {
  const { format = 'auto', maxKeyBytes = Infinity } = options;
  const rest = splitLines(source.chunks(), TRACE_LINES, HEAD_LINES);
  const first = await rest.next();
  if (first.done) throw new TraceError(EMPTY);
  const notes: string[] = [];
  const layout = findLayout(first.value, format, notes);
  const rows = layout === null ? null : new CsvRows(layout, notes, maxKeyBytes);
  const head = first.value;
  for (const list of [head.texts, head.numbers]) list.splice(0, layout?.skippedLines ?? 0);

  async function* batches(): AsyncGenerator<Access[]> {
    try {
      let count = 0;
      for await (const lines of prepended(head, rest)) {
        const accesses = rows === null ? readsOf(lines, maxKeyBytes) : rows.parse(lines);
        count += accesses.length;
        if (accesses.length > 0) yield accesses;
      }
      if (count === 0) throw new TraceError(`${EMPTY}, only a header`);
    } catch (error) {
      throw withName(path, error);
    } finally {
      source.close();
    }
  }
  const iterator = batches();
  return {
    sampleShare: layout?.sampleShare ?? 1,
    isRecorded: typeof layout?.sampleShare === 'number',
    notes,
    get bytesRead(): number {
      return source.bytesRead;
    },
    totalBytes: source.totalBytes,
    [Symbol.asyncIterator]: () => iterator,
  };
}

function readsOf({ texts, numbers }: Lines, maxKeyBytes: number): Access[] {
  return texts.map((text, index) => {
    const key = checkedKey(text, numbers[index], maxKeyBytes);
    return { op: 'get', key, bytes: null, costMs: null, timeMs: null, ttlMs: null };
  });
}

function withName(path: string, error: unknown): unknown {
  const fault = faultOf(error);
  return fault === undefined ? error : new TraceError(`${inputName(path)}: ${fault}`);
}
