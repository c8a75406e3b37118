import { causeOf, shown } from '../../base/index.js';
import { FIRST_MAPPING, isInternal, type Key } from '../../storage/index.js';

/** Faults past this limit are counted but not listed. */
const MAX_NAMED_FAULTS = 1000;
const MAX_SHOWN_INTERNAL_BYTES = 16;

/** What a check of a data folder has found so far. A fault is a line of text that describes some damage. */
export class Findings {
  readonly faults = new Set<string>();
  /** How many faults came after the list was full. */
  unnamedFaults = 0;
  /** Observations that are worth reporting, but are not damage. */
  readonly notes: string[] = [];
  /** This and the next two count what has been read. */
  records = 0;
  collections = 0;
  journalEntries = 0;
  /** The namespace of each database, as far as the journal has been read. */
  mapping = FIRST_MAPPING;

  get faultCount(): number {
    return this.faults.size + this.unnamedFaults;
  }

  fault(text: string): void {
    if (this.faults.size < MAX_NAMED_FAULTS) this.faults.add(text);
    else this.unnamedFaults++;
  }

  /** Adds a fault of one key. An internal key is one that clients never see, such as a piece of a large collection. */
  faultOf(key: Key, text: string): void {
    const name = isInternal(key.hash)
      ? `Internal key ${hexOf(key)}`
      : `Key ${shown(key.latin1())}${this.databaseOf(key)}`;
    this.fault(`${name}: ${text}`);
  }

  /** Runs `inspect`. If it throws, records the error as a fault of the key, and returns null. */
  inspect<Result>(key: Key, inspect: () => Result): Result | null {
    try {
      return inspect();
    } catch (error) {
      this.faultOf(key, wordingOf(error));
      return null;
    }
  }

  private databaseOf({ namespace }: Key): string {
    const database = this.mapping.indexOf(namespace);
    return database === 0 ? '' : database === -1 ? ' of a flushed database' : ` of database ${database}`;
  }
}

export function hexOf(internalKey: Key): string {
  return internalKey.slice(0, MAX_SHOWN_INTERNAL_BYTES).subarray().toString('hex');
}

/**
 * The text of a fault, from the error that a check threw. The store's decoders trust their input, so a truncated record
 * makes them read past its end, which throws a `RangeError`.
 */
export function wordingOf(error: unknown): string {
  return error instanceof RangeError ? 'it is shorter than its layout says' : causeOf(error);
}

/** Throws `fault` unless the data meets the condition. Unlike `assert`, a failure means damaged data, not a bug. */
export function demand(condition: boolean, fault: string): asserts condition {
  if (!condition) throw new Error(fault);
}
