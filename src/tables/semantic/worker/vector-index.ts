import type { Candidate, IndexCounts, IndexedEntry, Search } from '../protocol.js';
import { equalCodes, GRAPH_BYTES_PER_ROW } from './graph.js';
import { quantize } from './quantize.js';
import { type Entry, MAX_DEAD_SHARE, Segment, type Shape } from './segment.js';

/**
 * A `Map` has at most 2 ** 24 slots, and a deleted entry keeps its slot until the map is compacted. V8 compacts a full
 * map only if half its slots are deleted, and otherwise tries to grow it. So live entries must stay under half.
 */
const MAX_ENTRIES = 8_000_000;
/** The size of an entry's object and its slot in the map, not counting its name. */
const BYTES_PER_ENTRY = 176;
const BLOCK_BYTES = 256 * 1024;
/** Extra candidates per search, because int8 rounding can reorder entries with close similarities. */
const SPARE_CANDIDATES = 16;
/**
 * The error allowed for in a cosine from usearch, the native library that does the nearest-neighbour searches. It works
 * in float32, on some processors with an approximate square root.
 */
const ARITHMETIC_ERROR = 1e-3;

function shapeOf(dim: number): Shape {
  const blockRows = Math.min(Math.ceil(BLOCK_BYTES / dim), 512);
  return { dim, blockRows, leastGraphRows: 2048, maxRows: 32_768 };
}

/**
 * One table's index. It finds entries by name (their key) and by cosine similarity. Each vector is rounded to int8
 * "codes", and stored as a row of a segment. A segment links its rows into a search graph in idle time, and keeps
 * removed rows as "dead" until it is rebuilt.
 */
export class VectorIndex {
  maxBytes = Infinity;
  /** In LRU order: the entry that was written or matched longest ago comes first. */
  private readonly entries = new Map<string, Entry>();
  private segments: Segment[] = [];
  private nameBytes = 0;
  /** The largest quantization error of any entry so far. */
  private error = 0;

  /**
   * `onGraphDropped` is called when a segment discards its graph. Only a garbage collection frees a graph's native
   * memory, so the caller should arrange one.
   */
  constructor(
    dim: number,
    private readonly onGraphDropped: () => void,
    private readonly shape = shapeOf(dim),
  ) {}

  /** The worst-case memory of the current entries: every row linked, and the largest allowed share of dead rows. */
  get chargedBytes(): number {
    // A row is `dim` bytes, and is stored twice: in the segment and in the graph.
    const rowBytes = (this.shape.dim * 2 + GRAPH_BYTES_PER_ROW) / (1 - MAX_DEAD_SHARE);
    return this.nameBytes + this.entries.size * (BYTES_PER_ENTRY + rowBytes);
  }

  /** `maxBytes`, lowered if needed to enforce `MAX_ENTRIES`. */
  get allowedBytes(): number {
    const { size } = this.entries;
    return Math.min(this.maxBytes, size > MAX_ENTRIES ? (this.chargedBytes / size) * MAX_ENTRIES : Infinity);
  }

  get counts(): IndexCounts {
    const { segments, entries } = this;
    const rowBytes = segments.reduce((sum, segment) => sum + segment.bytes, 0);
    const backlog = segments.reduce((sum, segment) => sum + segment.backlog, 0);
    const bytes = rowBytes + this.nameBytes + entries.size * BYTES_PER_ENTRY;
    return { entries: entries.size, bytes, backlog };
  }

  put({ name, vector, expiresAt, isRaw }: IndexedEntry): void {
    const { codes, error } = quantize(vector);
    this.error = Math.max(this.error, error);
    const old = this.entries.get(name);
    if (old !== undefined && equalCodes(codes, old.segment.codesAt(old.row))) {
      this.markUsed(Object.assign(old, { expiresAt, isRaw }));
      return;
    }
    this.remove(name);
    const entry = { name, expiresAt, isRaw, segment: this.segmentWithRoom(), row: 0 };
    entry.segment.append(entry, codes);
    this.entries.set(name, entry);
    this.nameBytes += name.length;
  }

  remove(name: string): void {
    const entry = this.entries.get(name);
    if (entry === undefined) return;
    this.entries.delete(name);
    this.nameBytes -= name.length;
    entry.segment.remove(entry);
    if (entry.segment.size === 0) this.segments = this.segments.filter(({ size }) => size > 0);
  }

  /**
   * Call when the table is invalidated. Keeps only the "raw" entries, whose records a client wrote without `COST` and
   * so cannot be made again. The others came from the table's `load`, or were written with `COST`.
   */
  removeRecomputable(): void {
    for (const { name, isRaw } of this.entries.values()) if (!isRaw) this.remove(name);
  }

  /** Evicts the least recently used entries until `chargedBytes` is at most `bytes`, and returns their names. */
  shrinkTo(bytes: number): string[] {
    const names: string[] = [];
    for (const name of this.entries.keys()) {
      if (this.chargedBytes <= bytes) break;
      this.remove(name);
      names.push(name);
    }
    return names;
  }

  /** Links one row into a graph. Returns false if none is waiting. */
  link(): boolean {
    const segment = this.segments.find(({ backlog }) => backlog > 0);
    segment?.link();
    return segment !== undefined;
  }

  /**
   * The entries that, allowing for quantization error, may reach the threshold and be among the `count` nearest. The
   * most similar comes first.
   */
  search({ vector, threshold, count }: Search, now: number): Candidate[] {
    const { codes, error } = quantize(vector);
    const margin = error + this.error + ARITHMETIC_ERROR;
    const probe = { codes, wanted: count + SPARE_CANDIDATES, floor: threshold - margin, now };
    const hits = this.segments
      .flatMap((segment) => segment.search(probe))
      .sort((first, second) => second.similarity - first.similarity)
      .slice(0, probe.wanted);
    for (const { entry } of hits.slice(0, count)) this.markUsed(entry);
    // Each similarity may be off by `margin`. An entry more than two margins below the last wanted one cannot beat it.
    const floor = (hits.at(count - 1)?.similarity ?? -Infinity) - 2 * margin;
    return hits
      .filter(({ similarity }) => similarity >= floor)
      .map(({ entry, similarity }) => ({ name: entry.name, minSimilarity: similarity - margin }));
  }

  private markUsed(entry: Entry): void {
    this.entries.delete(entry.name);
    this.entries.set(entry.name, entry);
  }

  private segmentWithRoom(): Segment {
    let segment = this.segments.find(({ size }) => size < this.shape.maxRows);
    if (segment === undefined) this.segments.push((segment = new Segment(this.shape, this.onGraphDropped)));
    return segment;
  }
}
