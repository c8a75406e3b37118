/** Table ids in order of most recent use, as a circular doubly linked list stored in two arrays. */
export class TableOrder {
  // Node 0 is the sentinel, and table `id` is node `id + 1`. A table that is not in the list links to itself.
  private readonly older: number[] = [0];
  private readonly newer: number[] = [0];

  /** The order must not be empty. */
  get newest(): number {
    return this.older[0] - 1;
  }

  /** The order must not be empty. */
  get oldest(): number {
    return this.newer[0] - 1;
  }

  /** Adds a table as the least recently used. It must not be in the list already. */
  addOldest(tableId: number): void {
    for (let node = this.older.length; node <= tableId + 1; node++) {
      this.older.push(node);
      this.newer.push(node);
    }
    this.join(this.newer[0], tableId + 1);
    this.join(tableId + 1, 0);
  }

  /** Marks a table as most recently used. Does nothing if the table is not in the list. */
  promoteTable(tableId: number): void {
    const node = tableId + 1;
    if (node === this.older[0] || node >= this.older.length || this.older[node] === node) return;
    this.join(this.newer[node], this.older[node]);
    this.join(node, this.older[0]);
    this.join(0, node);
  }

  remove(tableId: number): void {
    const node = tableId + 1;
    this.join(this.newer[node], this.older[node]);
    this.join(node, node);
  }

  private join(newer: number, older: number): void {
    this.older[newer] = older;
    this.newer[older] = newer;
  }
}
