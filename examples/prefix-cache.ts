// An inference server's use of the prefix cache. Run it with: npx tsx examples/prefix-cache.ts redis://127.0.0.1:6379
import { createHash } from 'node:crypto';
import { Redis } from 'ioredis';

const NAME = 'kv:toy-model';
const BLOCK_TOKENS = 4;
const BLOCK_COST_MS = 20;

const sha256 = (text: string): Buffer => createHash('sha256').update(text).digest();

/** Stands in for a transformer, whose block depends on its own tokens and on all before them. */
function attend(parent: Buffer | undefined, tokens: string[]): Buffer {
  return sha256(JSON.stringify([parent, tokens]));
}

async function prefill(redis: Redis, prompt: string): Promise<void> {
  const tokens = prompt.split(' ');
  // Only full blocks are cached.
  const chunks = Array.from({ length: Math.floor(tokens.length / BLOCK_TOKENS) }, (_, rank) =>
    tokens.slice(rank * BLOCK_TOKENS, (rank + 1) * BLOCK_TOKENS),
  );
  const hashes = chunks.map((chunk) => sha256(JSON.stringify(chunk)));

  const blocks = (await redis.callBuffer('FEATURE.GETPREFIX', NAME, 'HASHES', ...hashes)) as Buffer[];
  const reused = blocks.length;
  for (const chunk of chunks.slice(reused)) blocks.push(attend(blocks.at(-1), chunk));

  const pairs = hashes.flatMap((hash, rank) => [hash, rank < reused ? '' : blocks[rank]]);
  await redis.call('FEATURE.SETPREFIX', NAME, 'EX', 3600, 'COST', BLOCK_COST_MS, 'BLOCKS', ...pairs);
  console.log(`reused ${reused} of ${blocks.length} blocks`);
}

const SYSTEM = 'You are a careful assistant who answers briefly.';
const redis = new Redis(process.argv[2]);
await prefill(redis, `${SYSTEM} What does a cache keep when memory fills?`);
await prefill(redis, `${SYSTEM} Why is the sky blue on most days?`);
await prefill(redis, `${SYSTEM} Why is the sky blue on most days? And why red later?`);
await redis.quit();
