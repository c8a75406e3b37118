import { NOT_RESIDENT } from '../storage/claim.js';
import type { End } from '../storage/collections/sequence.js';

/**
 * The pending pops of a dry run: the members that earlier commands will remove, and the random seed that they will
 * leave.
 *
 * Later commands of a dry run cannot always see these effects. A command that finds a part missing changes nothing, and
 * each command of a pipeline has a dry run of its own. Without this record, consecutive pops would all ask for the
 * parts that the first pop needs, and the dry run would have to be repeated for every pop.
 */
export class PendingPops {
  /** Replaces the session's seed during the dry run. */
  randomSeed = 0;
  /** For each key and end, how many members the earlier pops will remove. */
  private readonly popped = new Map<string, number>();

  begin(randomSeed: number): this {
    this.randomSeed = randomSeed;
    if (this.popped.size > 0) this.popped.clear();
    return this;
  }

  /**
   * Calls `require` to ask for the members that this pop would take, skipping the `gone` members of pending pops.
   * Throws `NOT_RESIDENT` unless the dry run can perform this pop. `isSeen` says whether later commands of the dry run
   * see its effect, as they do in a transaction.
   */
  pop(key: string, end: End, count: number, isSeen: boolean, require: (gone: number) => boolean): void {
    const name = `${end} ${key}`;
    const gone = this.popped.get(name) ?? 0;
    const canRun = require(gone) && gone === 0;
    if (!canRun || !isSeen) this.popped.set(name, gone + count);
    if (!canRun) throw NOT_RESIDENT;
  }
}
