import { NO_ENTRY, type Entries, type EntryId } from './entries.js';

/** A doubly linked list through the entries' own headers. `next` leads from the newest to the oldest. */
export class Queue {
  newest: EntryId = NO_ENTRY;
  oldest: EntryId = NO_ENTRY;
  size = 0;

  constructor(private readonly entries: Entries) {}

  addNewest(entry: EntryId): void {
    this.join(entry, this.newest);
    this.join(NO_ENTRY, entry);
    this.size++;
  }

  addOldest(entry: EntryId): void {
    this.join(this.oldest, entry);
    this.join(entry, NO_ENTRY);
    this.size++;
  }

  remove(entry: EntryId): void {
    this.join(this.entries.previous(entry), this.entries.next(entry));
    this.size--;
  }

  makeNewest(entry: EntryId): void {
    if (entry === this.newest) return;
    this.remove(entry);
    this.addNewest(entry);
  }

  /** Updates the neighbours' links after an entry's id has changed. */
  moved(entry: EntryId): void {
    this.join(this.entries.previous(entry), entry);
    this.join(entry, this.entries.next(entry));
  }

  /** Links two entries together. Pass `NO_ENTRY` for one to make the other the end of the queue. */
  private join(newer: EntryId, older: EntryId): void {
    if (newer === NO_ENTRY) this.newest = older;
    else this.entries.setNext(newer, older);
    if (older === NO_ENTRY) this.oldest = newer;
    else this.entries.setPrevious(older, newer);
  }
}
