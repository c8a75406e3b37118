/* Chains through the pool. One usually lies on one backend; if not, each is asked about its own keys. */
import type { Span } from '../../bytes/span.js';
import type { Reply } from '../../resp/reply.js';
import type { Call } from '../call.js';
import { blockAttributes, checkTable } from '../prefix/chain.js';
import { allOk, type PartReply, type Route, type Translation } from './route.js';

/** The least rank that any part lacks, given how many of its own keys each has before a gap. */
function firstGap(parts: readonly PartReply[], lengths: readonly number[]): number {
  const keyCount = parts.reduce((count, { ranks }) => count + ranks.length, 0);
  return parts.reduce((gap, { ranks }, index) => Math.min(gap, ranks.at(lengths[index]) ?? gap), keyCount);
}

function reading(question: 'getChain' | 'chainLength'): Route['translate'] {
  return (call, [, ...keys]) => {
    for (const key of keys) checkTable(call, key);
    return { words: ({ backend }) => backend.dialect[question](keys) };
  };
}

function translateSet(call: Call, [, , , ...pairs]: readonly Span[]): Translation {
  for (let index = 0; index < pairs.length; index += 2) checkTable(call, pairs[index]);
  const { ttlMs, costMs } = blockAttributes(call);
  return { words: ({ backend, notes }) => backend.dialect.setChain(pairs, ttlMs, costMs, notes) };
}

export const GETS_CHAIN: Route = {
  translate: reading('getChain'),
  merge(parts, reply) {
    const found = parts.map((part) => part.reply.items());
    const lengths = found.map(({ length }) => length);
    const blocks: Reply[] = [];
    parts.forEach(({ ranks }, part) => {
      found[part].forEach((block, index) => (blocks[ranks[index]] = block));
    });
    blocks.length = firstGap(parts, lengths);
    reply.array(blocks.length);
    for (const block of blocks) reply.pass(block);
  },
};

export const MEASURES_CHAIN: Route = {
  translate: reading('chainLength'),
  merge(parts, reply) {
    const lengths = parts.map((part) => part.reply.number());
    reply.integer(firstGap(parts, lengths));
  },
};

export const SETS_CHAIN: Route = { translate: translateSet, merge: allOk };
