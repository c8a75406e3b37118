import { isSameName } from './names.js';
import type { Notes } from './notes.js';
import type { Row, Rows } from './row.js';
import { TimedReader } from './timed-reader.js';

/** The columns' types are inferred from this many rows, or fewer if the rows are long. */
export const SAMPLE_ROWS = 1000;
const MAX_SAMPLE_BYTES = 4 * 2 ** 20;

/** The first rows of a file, which are inspected before any row is sent. */
export class Sample {
  /** The column names: the header's, or with no header, every name in the sampled rows. */
  readonly names: readonly string[];
  private readonly valuesByName = new Map<string, string[]>();

  /**
   * Reads the sample. Also returns all of the file's rows in batches, including the sampled rows. After the first row
   * arrives, it waits at most `maxWaitMs` for the rest of the sample.
   */
  static async take(
    rows: Rows,
    notes: Notes,
    maxWaitMs = Infinity,
  ): Promise<[sample: Sample, batches: AsyncGenerator<Row[], void>]> {
    const input = new TimedReader(rows.batches);
    let deadlineMs = Infinity;
    const taken: Row[][] = [];
    let [count, bytes, isWhole] = [0, 0, false];
    let failure: Error | null = null;
    try {
      while (count < SAMPLE_ROWS && bytes < MAX_SAMPLE_BYTES && !isWhole) {
        const next = await input.next(deadlineMs);
        if (next === null) {
          notes.add(
            'slow',
            `The rows came slowly, so the columns were judged by the first ${count} of them.`,
          );
          break;
        }
        deadlineMs = Math.min(deadlineMs, performance.now() + maxWaitMs);
        isWhole = next.done === true;
        if (next.done) break;
        taken.push(next.value);
        count += next.value.length;
        for (const { text, lists } of next.value) {
          bytes += text.length;
          for (const list of lists ?? []) bytes += (list?.length ?? 0) * Float32Array.BYTES_PER_ELEMENT;
        }
      }
    } catch (error) {
      if (count === 0) throw error;
      // Defer the error, so that it is thrown in file order, after the rows before it.
      failure = error as Error;
    }
    async function* batches(): AsyncGenerator<Row[], void> {
      yield* taken.splice(0);
      if (failure !== null) throw failure;
      yield* input.rest();
    }
    const isWholeFile = isWhole && count <= SAMPLE_ROWS;
    return [new Sample(taken.flat().slice(0, SAMPLE_ROWS), rows.names, isWholeFile), batches()];
  }

  /** `header` is the file's column names, or null if each row names its own, as in JSON. */
  private constructor(
    readonly rows: readonly Row[],
    header: readonly string[] | null,
    readonly isWholeFile: boolean,
  ) {
    for (const { names, cells } of rows) {
      names.forEach((name, index) => {
        const values = this.valuesByName.get(name) ?? [];
        this.valuesByName.set(name, values);
        if (cells[index] !== null) values.push(cells[index]);
      });
    }
    this.names = header ?? [...this.valuesByName.keys()];
  }

  /** The values in a column, which `name` must spell exactly as the file does. */
  valuesOf(name: string): readonly string[] {
    return this.valuesByName.get(name) ?? [];
  }

  /** Returns a column's name as the file spells it, which may differ from `wanted` in case or spacing. */
  spellingOf(wanted: string): string | undefined {
    return this.names.find((name) => name === wanted) ?? this.names.find((name) => isSameName(name, wanted));
  }
}
