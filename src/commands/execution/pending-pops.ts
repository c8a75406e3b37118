import { type End, NOT_RESIDENT } from '../../storage/index.js';

/**
 * A large collection is split into small records, its parts. To learn which parts queued or pipelined commands need,
 * the server does a dry run: it runs them on drafts that are then discarded. This class records the members that
 * earlier commands of the dry run will pop, and the random seed that they will leave.
 *
 * Later commands of a dry run cannot always see these effects. A command that finds a part missing changes nothing, and
 * each command of a pipeline has a dry run of its own. Without this class, consecutive pops would all ask for the parts
 * that the first pop needs, and the dry run would have to be repeated for every pop.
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
   * Calls `require` to ask for the members that this pop would take, skipping the `skipped` members of pending pops.
   * Throws `NOT_RESIDENT` unless the dry run can perform this pop. `isSeen` says whether later commands of the dry run
   * see its effect, as they do in a transaction.
   */
  pop(key: string, end: End, count: number, isSeen: boolean, require: (skipped: number) => boolean): void {
    const name = `${end} ${key}`;
    const skipped = this.popped.get(name) ?? 0;
    const canRun = require(skipped) && skipped === 0;
    if (!canRun || !isSeen) this.popped.set(name, skipped + count);
    if (!canRun) throw NOT_RESIDENT;
  }
}
