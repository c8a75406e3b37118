/*
 * The layout of an embedding in its record. Numbers are little-endian.
 *
 *     | space: u32 | one f32 for each dimension |
 *
 * `space` is a checksum of the table's name and `version`. It keeps embeddings of different models from being compared.
 */
import { Span } from '../../base/index.js';
import { FLOAT_BYTES, type Key, type Keyspace, MAX_DIMENSIONS } from '../../storage/index.js';
import type { SemanticSpec } from './spec.js';

const SPACE_BYTES = 4;

/** Returns null if the bytes are a valid vector for the table, and otherwise a reason to follow "the vector". */
export function faultOf({ dim }: Pick<SemanticSpec, 'dim'>, floats: Span): string | null {
  if (floats.length !== dim * FLOAT_BYTES)
    return `has ${floats.length} bytes, and must have ${dim * FLOAT_BYTES}: ${dim} float32 numbers`;
  const vector = vectorOf(floats);
  const index = vector.findIndex((value) => !Number.isFinite(value));
  if (index !== -1) return `has ${vector[index]} at index ${index}`;
  return vector.some((value) => value !== 0) ? null : 'is all zeros, and so has no direction';
}

/** Whether stored bytes that come from another server are an embedding that some table could have accepted. */
export function isValidEmbedding(embedding: Span): boolean {
  const dim = (embedding.length - SPACE_BYTES) / FLOAT_BYTES;
  if (!Number.isInteger(dim) || dim < 1 || dim > MAX_DIMENSIONS) return false;
  return faultOf({ dim }, embedding.slice(SPACE_BYTES)) === null;
}

/** Copies the bytes, which may not be aligned for a `Float32Array`. */
export function vectorOf(floats: Span): Float32Array {
  return new Float32Array(new Uint8Array(floats.subarray()).buffer);
}

export function floatsOf({ buffer, byteOffset, byteLength }: Float32Array): Span {
  return Span.of(Buffer.from(buffer, byteOffset, byteLength));
}

/** The bytes to store for a vector. */
export function embeddingOf({ space }: SemanticSpec, floats: Span): Span {
  const embedding = new Span().allocate(SPACE_BYTES + floats.length);
  embedding.region.view.setUint32(embedding.start, space, true);
  floats.copyTo(embedding.region, embedding.start + SPACE_BYTES);
  return embedding;
}

/**
 * The vector of an existing key, without copying it. Null if the key has none, or if it was stored under another table
 * name, `version` or `dim`.
 */
export function storedFloats(keyspace: Keyspace, key: Key, { dim, space }: SemanticSpec): Span | null {
  const embedding = keyspace.embedding(key);
  if (embedding?.length !== SPACE_BYTES + dim * FLOAT_BYTES) return null;
  const storedSpace = embedding.region.view.getUint32(embedding.start, true);
  return storedSpace === space ? embedding.slice(SPACE_BYTES) : null;
}
