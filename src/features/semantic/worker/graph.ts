import { crc32 } from 'node:zlib';
import { Index, MetricKind, ScalarKind } from 'usearch';

/** With more, the binding starts threads for each call. */
export const THREADS = 1;
/** A graph's links and tables, beside its copy of the row. */
export const GRAPH_BYTES_PER_ROW = 256;

export type Neighbour = readonly [row: number, distance: number];

const SETTINGS = {
  metric: MetricKind.Cos,
  quantization: ScalarKind.I8,
  connectivity: 16,
  expansion_add: 128,
  expansion_search: 128,
  multi: false,
};

/**
 * usearch's graph over rows that are numbered from 0.
 *
 * Equal rows share one node. As nodes of their own they fill each other's links, and a search that meets them never
 * gets out: 3,000 of them took the recall of 7,750 other rows from 100% to 42%.
 *
 * Nothing is ever removed. usearch's `remove` frees no memory, and loops for ever once deletions have marked every
 * slot of its key table.
 */
export class Graph {
  size = 0;
  private readonly index: Index;
  private readonly nodeByChecksum = new Map<number, number>();
  /** The later rows that equal a node's. */
  private readonly twins = new Map<number, number[]>();

  constructor(
    dim: number,
    private readonly codesAt: (row: number) => Int8Array,
  ) {
    this.index = new Index({ ...SETTINGS, dimensions: dim });
  }

  linkNext(): void {
    const row = this.size++;
    const codes = this.codesAt(row);
    const checksum = crc32(codes) | 0;
    const node = this.nodeByChecksum.get(checksum);
    if (node === undefined || !equalCodes(codes, this.codesAt(node))) {
      this.index.add(BigInt(row), asInt8(codes), THREADS);
      this.nodeByChecksum.set(checksum, row);
    } else if (this.twins.get(node)?.push(row) === undefined) {
      this.twins.set(node, [row]);
    }
  }

  /** The rows of the `count` nearest nodes with their distances, the nearest first. */
  *nearest(codes: Int8Array, count: number): Generator<Neighbour> {
    const { keys, distances } = this.index.search(asInt8(codes), count, THREADS);
    for (let rank = 0; rank < keys.length; rank++) {
      const node = Number(keys[rank]);
      yield [node, distances[rank]];
      for (const twin of this.twins.get(node) ?? []) yield [twin, distances[rank]];
    }
  }
}

/**
 * The binding takes int8, but its wrapper converts any array whose `constructor` is not `Float32Array`. The index
 * would then round it again, by its length, and that leaves a vector of 1,536 dimensions about three levels.
 */
function asInt8(codes: Int8Array): Int8Array {
  return Object.assign(codes.subarray(), { constructor: Float32Array });
}

export function equalCodes(first: Int8Array, second: Int8Array): boolean {
  return first.every((code, at) => code === second[at]);
}
