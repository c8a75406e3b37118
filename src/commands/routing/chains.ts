/*
 * How a proxy runs the prefix cache's commands. That cache stores a sequence of LLM tokens as a chain of keys, one for
 * each block of tokens, and a chain is usable only up to its first missing key. A chain is usually on one backend. If
 * it is not, each backend is asked about its own keys and the replies are merged. `ranks` gives the positions of a
 * backend's keys in the whole chain, and a backend's `dialect` words the command for that kind of server.
 */
import type { Reply, Span } from '../../base/index.js';
import type { Call } from '../call.js';
import { blockAttributes, checkTable } from '../prefix/chain.js';
import { allOk, type Route, type SubrequestReply, type Translation } from './route.js';

/**
 * The position of the chain's first missing key. `lengths` says, for each backend's reply, how many of that backend's
 * keys come before its first missing one.
 */
function firstGap(replies: readonly SubrequestReply[], lengths: readonly number[]): number {
  const keyCount = replies.reduce((count, { ranks }) => count + ranks.length, 0);
  return replies.reduce((gap, { ranks }, index) => Math.min(gap, ranks.at(lengths[index]) ?? gap), keyCount);
}

function translateRead(question: 'getChain' | 'chainLength'): Route<Call>['translate'] {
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

export const GETS_CHAIN: Route<Call> = {
  translate: translateRead('getChain'),
  merge(replies, reply) {
    const found = replies.map((each) => each.reply.items());
    const lengths = found.map(({ length }) => length);
    const blocks: Reply[] = [];
    replies.forEach(({ ranks }, each) => {
      found[each].forEach((block, index) => (blocks[ranks[index]] = block));
    });
    blocks.length = firstGap(replies, lengths);
    reply.array(blocks.length);
    for (const block of blocks) reply.pass(block);
  },
};

export const MEASURES_CHAIN: Route<Call> = {
  translate: translateRead('chainLength'),
  merge(replies, reply) {
    const lengths = replies.map((each) => each.reply.number());
    reply.integer(firstGap(replies, lengths));
  },
};

export const SETS_CHAIN: Route<Call> = { translate: translateSet, merge: allOk };
