import { Span } from '../../base/index.js';
import {
  dimensionsOf,
  type Encoding,
  FLOAT_BYTES,
  MAX_DIMENSIONS,
  MAX_FLOAT,
  NO_PROJECTION,
  pack,
  projectionOf,
  unpack,
  unpackInto,
} from './packed-vector.js';
import type { Projection } from './projection.js';

/** Reused, since a typed array takes longer to make than to fill. */
let scratch: Float32Array | null = null;

/** Copies float32 bytes into an aligned array, which is valid until the next call. */
export function numbersOf({ region, start, end }: Span): Float32Array {
  scratch ??= new Float32Array(MAX_DIMENSIONS);
  new Uint8Array(scratch.buffer).set(region.slice(start, end));
  return scratch.subarray(0, (end - start) / FLOAT_BYTES);
}

/**
 * The vectors that a table accepts, and how it stores them. Clients write and read a vector as float32 bytes. The store
 * keeps it "packed": in the table's `encoding`, after a `projection` (a matrix), if any, has reduced its dimensions.
 */
export class VectorSpace {
  /** The dimensions of a vector as it is read. With a projection, this is less than the `dimensions` written. */
  readonly readDimensions: number;
  readonly projectionId: number;
  /** The largest input number for which the projection cannot overflow a float32. */
  private readonly maxMagnitude: number;

  constructor(
    readonly dimensions: number,
    readonly encoding: Encoding,
    readonly projection: Projection | null,
  ) {
    this.readDimensions = projection?.rows ?? dimensions;
    this.projectionId = projection?.id ?? NO_PROJECTION;
    this.maxMagnitude = MAX_FLOAT / Math.max(projection?.maxGain ?? 1, 1);
  }

  /** Whether a read may differ from what was written. */
  get isLossy(): boolean {
    return this.encoding !== 'float32' || this.projection !== null;
  }

  /** Why the value cannot be written, as text to follow "the vector", or null if it can be. */
  faultOf({ region: { view }, start, length }: Span, dimensions = this.dimensions): string | null {
    if (length !== dimensions * FLOAT_BYTES)
      return `has the wrong length: ${length} bytes, where ${dimensions} float32 numbers take ${dimensions * FLOAT_BYTES}`;
    const limit = dimensions === this.readDimensions ? MAX_FLOAT : this.maxMagnitude;
    for (let index = 0; index < dimensions; index++) {
      const number = view.getFloat32(start + index * FLOAT_BYTES, true);
      if (Math.abs(number) <= limit) continue;
      return Number.isFinite(number)
        ? `has a number at index ${index} that is too large to project`
        : `has ${number} at index ${index}, and must be finite`;
    }
    return null;
  }

  /** Packs a valid vector that has either `dimensions` or `readDimensions` numbers. Returns null for anything else. */
  pack(value: Span): Span | null {
    const isProjected = value.length === this.readDimensions * FLOAT_BYTES;
    if (this.faultOf(value, isProjected ? this.readDimensions : this.dimensions) !== null) return null;
    const numbers = numbersOf(value);
    const kept = isProjected || this.projection === null ? numbers : this.projection.apply(numbers);
    return pack(kept, this.encoding, this.projectionId);
  }

  /** What a read would return if this value were stored. */
  asRead(value: Span): Span {
    const packed = this.isLossy ? this.pack(value) : null;
    return packed === null ? value : unpacked(packed);
  }

  /** Converts a stored vector to this space. Null if it has another projection, or the wrong dimensions to project. */
  adopt(packed: Span): Span | null {
    const madeBy = projectionOf(packed);
    if (madeBy === this.projectionId) return packed;
    if (madeBy !== NO_PROJECTION || dimensionsOf(packed) !== this.dimensions) return null;
    return this.pack(Span.of(Buffer.from(unpack(packed).buffer)));
  }
}

/** The float32 bytes of a packed vector, in a buffer that is not reused. */
export function unpacked(packed: Span): Span {
  const value = new Span().allocate(dimensionsOf(packed) * FLOAT_BYTES);
  unpackInto(packed, value.region, value.start);
  return value;
}
