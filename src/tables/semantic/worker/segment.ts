/*
 * A segment holds some of an index's vectors as rows of int8. Rows are linked into a graph in idle time. A search uses
 * the graph for the linked rows and scans the rest, so an entry can be found as soon as it is appended.
 *
 * A removed row is only marked dead. When too many are dead, the segment is rebuilt from its live rows. The segment
 * keeps its own copy of the rows for this purpose, because a graph cannot give them back.
 */
import { exactSearch, MetricKind } from 'usearch';
import { Graph, GRAPH_BYTES_PER_ROW, type Neighbour, THREADS } from './graph.js';

export const MAX_DEAD_SHARE = 1 / 3;

/** The sizes that an index's segments share. Rows are allocated and scanned in blocks of `blockRows`. */
export interface Shape {
  readonly dim: number;
  readonly blockRows: number;
  /** A segment with fewer rows gets no graph, because a scan is just as fast. */
  readonly leastGraphRows: number;
  /** The most rows in a segment. It bounds the work of a rebuild, and the scanning until the new graph is linked. */
  readonly maxRows: number;
}

export interface Entry {
  readonly name: string;
  expiresAt: number;
  /** Whether a client wrote the record without `COST`. If so, the entry stays when its table is invalidated. */
  isRaw: boolean;
  segment: Segment;
  row: number;
}

/** One search, with its vector quantized to `codes`. `wanted` is how many entries to find. */
export interface Probe {
  readonly codes: Int8Array;
  readonly wanted: number;
  /** Entries less similar than this are ignored. */
  readonly floor: number;
  readonly now: number;
}

export interface Hit {
  readonly entry: Entry;
  readonly similarity: number;
}

export class Segment {
  private rows: (Entry | null)[] = [];
  /** Each block has its own buffer, because `exactSearch` ignores an array's `byteOffset`. */
  private blocks: Int8Array[] = [];
  private graph: Graph | null = null;
  private deadRows = 0;

  /** `onGraphDropped` is called when a graph is discarded, since only a garbage collection frees its native memory. */
  constructor(
    private readonly shape: Shape,
    private readonly onGraphDropped: () => void,
  ) {}

  get size(): number {
    return this.rows.length;
  }

  get bytes(): number {
    return this.size * this.shape.dim + this.linkedRows * (this.shape.dim + GRAPH_BYTES_PER_ROW);
  }

  /** How many rows await `link`. */
  get backlog(): number {
    const { size, shape } = this;
    return size < shape.leastGraphRows ? 0 : size - (size % shape.blockRows) - this.linkedRows;
  }

  append(entry: Entry, codes: Int8Array): void {
    const { dim, blockRows } = this.shape;
    if (this.size % blockRows === 0) this.blocks.push(new Int8Array(blockRows * dim));
    entry.segment = this;
    entry.row = this.rows.push(entry) - 1;
    this.codesAt(entry.row).set(codes);
  }

  /** A view of one row's int8 numbers. */
  codesAt(row: number, blocks = this.blocks): Int8Array {
    const { dim, blockRows } = this.shape;
    const start = (row % blockRows) * dim;
    return blocks[Math.floor(row / blockRows)].subarray(start, start + dim);
  }

  remove({ row }: Entry): void {
    this.rows[row] = null;
    if (++this.deadRows > this.size * MAX_DEAD_SHARE) this.rebuild();
  }

  /** Adds the next row to the graph. */
  link(): void {
    (this.graph ??= new Graph(this.shape.dim, (row) => this.codesAt(row))).linkNext();
  }

  /** At least the `wanted` nearest of its live entries, in no order. */
  search(probe: Probe): Hit[] {
    const { graph, blocks, size } = this;
    const { dim, blockRows } = this.shape;
    const linkedBlocks = Math.floor(this.linkedRows / blockRows);
    const hits = blocks.slice(linkedBlocks).flatMap((block, rank) => {
      const start = (linkedBlocks + rank) * blockRows;
      const rows = Math.min(size - start, blockRows);
      const filled = block.subarray(0, rows * dim);
      return this.gather(probe, rows, (count) => scan(filled, start, probe.codes, count));
    });
    if (graph === null || linkedBlocks === 0) return hits;
    const linked = this.gather(probe, graph.size, (count) => graph.nearest(probe.codes, count));
    // Skip the graph's hits in a partly linked block, because the scan above has covered that block.
    return hits.concat(linked.filter(({ entry }) => entry.row < linkedBlocks * blockRows));
  }

  private get linkedRows(): number {
    return this.graph?.size ?? 0;
  }

  /**
   * Collects the nearest live entries among `rows` rows. Dead or expired rows may crowd out live ones, so it asks
   * `nearest` for more and more rows until it has enough or none are left.
   */
  private gather(probe: Probe, rows: number, nearest: (count: number) => Iterable<Neighbour>): Hit[] {
    for (let count = Math.min(probe.wanted * 2, rows); ; count = Math.min(count * 4, rows)) {
      const hits: Hit[] = [];
      for (const [row, distance] of nearest(count)) {
        if (1 - distance < probe.floor) return hits;
        const entry = this.rows[row];
        if (entry === null || entry.expiresAt < probe.now) continue;
        if (hits.push({ entry, similarity: 1 - distance }) === probe.wanted) return hits;
      }
      if (count === rows) return hits;
    }
  }

  private rebuild(): void {
    const { rows, blocks } = this;
    if (this.graph !== null) this.onGraphDropped();
    this.graph = null;
    this.rows = [];
    this.blocks = [];
    this.deadRows = 0;
    for (const entry of rows) if (entry !== null) this.append(entry, this.codesAt(entry.row, blocks));
  }
}

/** `start` is the number of the block's first row. */
function* scan(block: Int8Array, start: number, codes: Int8Array, count: number): Generator<Neighbour> {
  const { keys, distances } = exactSearch(block, codes, codes.length, count, MetricKind.Cos, THREADS);
  for (let rank = 0; rank < keys.length; rank++) yield [start + Number(keys[rank]), distances[rank]];
}
