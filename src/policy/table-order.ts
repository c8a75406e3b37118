/** Table ids from the most to the least recently raised, as a ring of links in two arrays. */
export class TableOrder {
  // Node 0 closes the ring, and table `id` is node `id + 1`. A table that is not in the order links to itself.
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

  /** Adds a table that is not in the order, behind all others. */
  addOldest(tableId: number): void {
    for (let node = this.older.length; node <= tableId + 1; node++) {
      this.older.push(node);
      this.newer.push(node);
    }
    this.join(this.newer[0], tableId + 1);
    this.join(tableId + 1, 0);
  }

  /** Does nothing to a table that is not in the order. */
  raise(tableId: number): void {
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
