import { causeOf } from '../store/errors.js';
import { isInternal, type Key } from '../store/key.js';
import { shown } from '../text/shown.js';

/** More faults than this are counted, and not named. */
const MAX_NAMED_FAULTS = 1000;
const MAX_SHOWN_INTERNAL_BYTES = 16;

/** What a check has found so far. */
export class Findings {
  readonly faults = new Set<string>();
  unnamedFaults = 0;
  /** What is worth knowing, and is no damage. */
  readonly notes: string[] = [];
  records = 0;
  collections = 0;
  journalEntries = 0;

  get faultCount(): number {
    return this.faults.size + this.unnamedFaults;
  }

  fault(text: string): void {
    if (this.faults.size < MAX_NAMED_FAULTS) this.faults.add(text);
    else this.unnamedFaults++;
  }

  faultOf(key: Key, text: string): void {
    const name = isInternal(key.hash) ? `Internal key ${hexOf(key)}` : `Key ${shown(key.latin1())}`;
    this.fault(`${name}: ${text}`);
  }

  /** What `inspect` throws is a fault of the key, and the result is then null. */
  inspect<Result>(key: Key, inspect: () => Result): Result | null {
    try {
      return inspect();
    } catch (error) {
      this.faultOf(key, wordingOf(error));
      return null;
    }
  }
}

export function hexOf(internalKey: Key): string {
  return internalKey.slice(0, MAX_SHOWN_INTERNAL_BYTES).subarray().toString('hex');
}

/** The store's own readers trust their input, and so run past the end of what is cut short. */
export function wordingOf(error: unknown): string {
  return error instanceof RangeError ? 'it is shorter than its layout says' : causeOf(error);
}

export function demand(condition: boolean, fault: string): asserts condition {
  if (!condition) throw new Error(fault);
}
