import { createHash } from 'node:crypto';
import { type BackendSpec, ringName, type Settings, type Span } from '../../base/index.js';
import { HashTag } from '../hash-tag.js';
import { KEY_HASHES, type KeyHash } from './key-hashes.js';

const POINTS_PER_NODE = 160;
const POINTS_PER_DIGEST = 4;

/**
 * A consistent hash ring that places every key where twemproxy 0.5 does. Each node has points on a circle of 2^32
 * positions, in proportion to its weight, and a key belongs to the first point at or after its hash. The order in
 * which the nodes are listed makes no difference.
 */
export class Ketama {
  private readonly hash: KeyHash;
  private readonly tag: HashTag;
  /** The points in ascending order, as parallel arrays. */
  private readonly positions: Uint32Array;
  private readonly owners: Uint16Array;
  /** May be fewer than the nodes, because a node with a tiny share of the weight gets no point. */
  private readonly nodesWithPoints: number;
  /**
   * An index into the points. The top bits of a hash divide the circle into equal arcs, and this holds the first point
   * at or after the start of each arc. With three nodes a lookup takes about 35 ns this way, against 120 ns by binary
   * search.
   */
  private readonly firstPoints: Uint32Array;
  private readonly arcShift: number;

  constructor(nodes: readonly BackendSpec[], hash: Settings['backend-hash'], tag: string) {
    if (nodes.length === 0) throw new RangeError('A ring needs at least one node');
    this.hash = KEY_HASHES[hash];
    this.tag = new HashTag(tag);
    const { positions, owners } = placePoints(nodes);
    this.positions = positions;
    this.owners = owners;
    this.nodesWithPoints = new Set(owners).size;
    // Two to four arcs for each point, so that most searches end where they start.
    this.arcShift = Math.clz32(positions.length) - 1;
    this.firstPoints = indexArcs(positions, this.arcShift);
  }

  /** The index in `nodes` of the key's owner. */
  nodeOf(key: Span): number {
    return this.owners[this.pointOf(key)];
  }

  nodeAt(position: number): number {
    return this.owners[this.pointAt(position)];
  }

  /** Whether all keys that start with these bytes have one owner. */
  placesAlike(prefix: Span): boolean {
    return this.nodesWithPoints === 1 || this.tag.find(prefix);
  }

  /** The key's hash tag without its marks, one character for each byte. Null if the key has none. */
  tagOf(key: Span): string | null {
    const { tag } = this;
    return tag.find(key) ? key.region.bytes.toString('latin1', tag.start, tag.end) : null;
  }

  /** The next `count` distinct nodes clockwise after the key's owner, or fewer if the ring has fewer. */
  successors(key: Span, count: number): number[] {
    const wanted = Math.min(count + 1, this.nodesWithPoints);
    const met = new Set<number>();
    for (let point = this.pointOf(key); met.size < wanted; point = (point + 1) % this.owners.length)
      met.add(this.owners[point]);
    return [...met].slice(1);
  }

  private pointOf(key: Span): number {
    const { tag } = this;
    tag.find(key);
    // twemproxy puts the empty key at 0, whatever the hash.
    return this.pointAt((key.length === 0 ? 0 : this.hash(key.region, tag.start, tag.end)) >>> 0);
  }

  private pointAt(position: number): number {
    const { positions } = this;
    let point = this.firstPoints[position >>> this.arcShift];
    while (point < positions.length && positions[point] < position) point++;
    return point === positions.length ? 0 : point;
  }
}

function placePoints(nodes: readonly BackendSpec[]): { positions: Uint32Array; owners: Uint16Array } {
  const totalWeight = nodes.reduce((sum, { weight }) => sum + weight, 0);
  const ranked = nodes
    .map((node, index) => ({ index, name: ringName(node), weight: node.weight }))
    .sort((a, b) => compareNames(a.name, b.name));
  // Each point is packed into one number: its position, then its node's rank. Clients wait while a new ring is built,
  // and a typed array sorts several times faster than an array of objects.
  const points: number[] = [];
  for (const [rank, { name, weight }] of ranked.entries()) {
    const digests = digestCount(weight, totalWeight, nodes.length);
    for (let index = 0; index < digests; index++) {
      const digest = createHash('md5').update(`${name}-${index}`, 'latin1').digest();
      for (let word = 0; word < POINTS_PER_DIGEST; word++)
        points.push(digest.readUInt32LE(word * 4) * nodes.length + rank);
    }
  }
  const sorted = new Float64Array(points).sort();
  return {
    positions: new Uint32Array(sorted.map((point) => Math.floor(point / nodes.length))),
    owners: new Uint16Array(sorted.map((point) => ranked[point % nodes.length].index)),
  };
}

/** Rounds each step to float32, as twemproxy does. For example, 25 equal nodes get 39 digests each rather than 40. */
function digestCount(weight: number, totalWeight: number, nodeCount: number): number {
  const { fround } = Math;
  const share = fround(fround(weight) / fround(totalWeight));
  const digestsPerNode = fround(share * POINTS_PER_NODE) / POINTS_PER_DIGEST;
  return Math.floor(fround(fround(digestsPerNode * nodeCount) + 1e-10));
}

/** Breaks ties between equal points. twemproxy orders its servers like this, and glibc's sort keeps that order. */
function compareNames(a: string, b: string): number {
  return a.length - b.length || Number(a > b) - Number(a < b);
}

function indexArcs(positions: Uint32Array, shift: number): Uint32Array {
  const firstPoints = new Uint32Array(2 ** (32 - shift));
  for (let arc = 0, point = 0; arc < firstPoints.length; arc++) {
    while (point < positions.length && positions[point] >>> shift < arc) point++;
    firstPoints[arc] = point;
  }
  return firstPoints;
}
