import { crc32 } from 'node:zlib';
import { Index, MetricKind, ScalarKind } from 'usearch';

/** With more than one, the usearch binding starts new threads for each call. */
export const THREADS = 1;
/** The graph's overhead per row for links and tables, not counting its copy of the vector. */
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
 * A usearch HNSW graph over rows (int8 vectors) that are numbered from 0.
 *
 * Identical rows share one node. As separate nodes they would fill each other's neighbour lists, and a search that
 * reached them would never get out: 3,000 duplicates cut the recall of 7,750 other rows from 100% to 42%.
 *
 * Nothing is ever removed. usearch's `remove` frees no memory, and loops forever once deletions have marked every slot
 * of its key table.
 */
export class Graph {
  size = 0;
  private readonly index: Index;
  private readonly nodeByChecksum = new Map<number, number>();
  /** For each node, the later rows that are identical to it. */
  private readonly duplicates = new Map<number, number[]>();

  constructor(
    dim: number,
    private readonly codesAt: (row: number) => Int8Array,
  ) {
    this.index = new Index({ ...SETTINGS, dimensions: dim });
  }

  /** Adds the next row, as a new node or as a duplicate of an existing one. */
  linkNext(): void {
    const row = this.size++;
    const codes = this.codesAt(row);
    const checksum = crc32(codes) | 0;
    const node = this.nodeByChecksum.get(checksum);
    if (node === undefined || !equalCodes(codes, this.codesAt(node))) {
      this.index.add(BigInt(row), asInt8(codes), THREADS);
      this.nodeByChecksum.set(checksum, row);
    } else if (this.duplicates.get(node)?.push(row) === undefined) {
      this.duplicates.set(node, [row]);
    }
  }

  /** The rows of the `count` nearest nodes with their distances, the nearest first. */
  *nearest(codes: Int8Array, count: number): Generator<Neighbour> {
    const { keys, distances } = this.index.search(asInt8(codes), count, THREADS);
    for (let rank = 0; rank < keys.length; rank++) {
      const node = Number(keys[rank]);
      yield [node, distances[rank]];
      for (const duplicate of this.duplicates.get(node) ?? []) yield [duplicate, distances[rank]];
    }
  }
}

/**
 * Disguises an int8 array so that usearch receives it unconverted. The native binding accepts int8, but its JavaScript
 * wrapper converts any array whose `constructor` is not `Float32Array`. The index would then quantize the vector again,
 * scaled by its norm, which leaves only about three distinct levels at 1,536 dimensions.
 */
function asInt8(codes: Int8Array): Int8Array {
  return Object.assign(codes.subarray(), { constructor: Float32Array });
}

export function equalCodes(first: Int8Array, second: Int8Array): boolean {
  return first.every((code, at) => code === second[at]);
}
