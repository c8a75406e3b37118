/*
 * Tells when a record was written, from its version alone. Versions come from one rising counter, so it is enough to
 * note how far the counter had got at the end of each second.
 *
 * Old notes are merged, which bounds their number. A merged note has the later time, so a write may look more recent than
 * it was, by at most a thousandth of its age.
 */

/** Notes may be merged if they lie within 1/`PRECISION` of their age. Ten years then take 20,000 notes. */
const PRECISION = 1024;
const MAX_NOTES = 65_536;
/** For a backdated write there is a map entry of about 50 bytes. */
const MAX_BACKDATED = 500_000;

/** All versions after the previous note's, and up to this one, were written in this second. */
type Note = [version: number, second: number];

export interface SavedWriteTimes {
  readonly notes: Note[];
  readonly backdated: [version: number, second: number][];
}

/** Times are in seconds since 1970. */
export class WriteTimes {
  private notes: Note[] = [];
  /** Writes that count as earlier than they were, such as `RESTORE` with `IDLETIME`. The oldest entry comes first. */
  private backdated = new Map<number, number>();

  /** Call at the end of a second, with the last version that has been given out. */
  note(version: number, second: number): void {
    if (version <= (this.notes.at(-1)?.[0] ?? -1)) return;
    if (this.notes.push([version, second]) > MAX_NOTES) this.merge(second);
  }

  /** Undefined for a version after the last note. */
  secondOf(version: number): number | undefined {
    const { notes } = this;
    let [low, high] = [0, notes.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (notes[middle][0] < version) low = middle + 1;
      else high = middle;
    }
    return notes.at(low)?.[1];
  }

  /** At the limit, the older half of the backdated writes return to their real times. */
  backdate(version: number, second: number): void {
    if (this.backdated.size >= MAX_BACKDATED)
      this.backdated = new Map([...this.backdated].slice(MAX_BACKDATED / 2));
    this.backdated.set(version, second);
  }

  backdatedSecondOf(version: number): number | undefined {
    return this.backdated.get(version);
  }

  save(): SavedWriteTimes {
    return { notes: this.notes, backdated: [...this.backdated] };
  }

  load({ notes, backdated }: SavedWriteTimes): void {
    this.notes = notes;
    this.backdated = new Map(backdated);
  }

  /** Keeps the last note of each period. The periods' lengths are powers of two, so repeated merges add no error. */
  private merge(now: number): void {
    this.notes = this.notes.filter(([, second], index, notes) => {
      const period = 2 ** Math.floor(Math.log2(Math.max((now - second) / PRECISION, 1)));
      const nextSecond = notes.at(index + 1)?.[1] ?? Infinity;
      return Math.floor(second / period) !== Math.floor(nextSecond / period);
    });
  }
}
