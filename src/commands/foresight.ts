import { NOT_RESIDENT } from '../store/claim.js';
import type { End } from '../store/collections/sequence.js';

/**
 * What rehearsed commands would have used up, where the later ones cannot see it: a command that misses a part does
 * nothing, and those of a pipeline are rehearsed apart. Without this a run of pops would all ask for the first one's
 * parts, and be rehearsed again for each of them.
 */
export class Foresight {
  /** Stands in for the session's. */
  randomSeed = 0;
  /** By end and key, how many members are as good as gone. */
  private readonly popped = new Map<string, number>();

  begin(randomSeed: number): this {
    this.randomSeed = randomSeed;
    if (this.popped.size > 0) this.popped.clear();
    return this;
  }

  /**
   * Has `require` ask for the members that a pop would take, past those that are as good as gone. Throws `NOT_RESIDENT`
   * unless the pop can be rehearsed. `isSeen` says whether the later commands then see what it does.
   */
  pop(key: string, end: End, count: number, isSeen: boolean, require: (gone: number) => boolean): void {
    const name = `${end} ${key}`;
    const gone = this.popped.get(name) ?? 0;
    const canRun = require(gone) && gone === 0;
    if (!canRun || !isSeen) this.popped.set(name, gone + count);
    if (!canRun) throw NOT_RESIDENT;
  }
}
