/*
 * The prefix cache stores a sequence of LLM tokens as a chain of blocks, and the client gives a hash of each block.
 * A block's key identifies all tokens up to the block's end. Its parent is the block before it:
 *
 *     digest  = SHA-256(the parent's digest, or 32 zero bytes; then the block's own hash)
 *     key     = name ":{" first 8 hex digits of the chain's first digest "}" digest in hex
 *
 * The parent's digest has a fixed size, so no two chains feed the same bytes to the function. The hash tag in braces
 * keeps a whole chain on one backend of a pool, so that a single command can find the chain's end.
 */
import { createHash } from 'node:crypto';
import type { Span } from '../../base/index.js';

const NO_PARENT: Buffer = Buffer.alloc(32);
const TAG_BYTES = 4;

/** `name` and the returned keys are Latin-1 strings, a character per byte. */
export function blockKeys(name: string, hashes: readonly Span[]): string[] {
  let digest = NO_PARENT;
  let tag: string | undefined;
  return hashes.map((hash) => {
    digest = createHash('sha256').update(digest).update(hash.subarray()).digest();
    tag ??= digest.toString('hex', 0, TAG_BYTES);
    return `${name}:{${tag}}${digest.toString('hex')}`;
  });
}
