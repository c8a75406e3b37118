import { ReplyError, type ReplyValue } from '../../base/index.js';
import { Kind } from '../../storage/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, TWO_KEYS } from '../command.js';
import { syntaxError } from '../errors.js';
import { checkTableSize, commonSubsequence, type Match } from '../helpers/common-subsequence.js';
import { viewOf } from '../helpers/string-values.js';

interface Options {
  wantsLength: boolean;
  wantsMatches: boolean;
  withMatchLength: boolean;
  minMatchLength: number;
}

function optionsOf(call: Call): Options {
  const { request } = call;
  const options = { wantsLength: false, wantsMatches: false, withMatchLength: false, minMatchLength: 0 };
  for (let index = 3; index < request.count; index++) {
    if (request.is(index, 'len')) options.wantsLength = true;
    else if (request.is(index, 'idx')) options.wantsMatches = true;
    else if (request.is(index, 'withmatchlen')) options.withMatchLength = true;
    else if (request.is(index, 'minmatchlen') && index + 1 < request.count)
      options.minMatchLength = call.integer(++index);
    else throw syntaxError();
  }
  if (options.wantsLength && options.wantsMatches)
    throw new ReplyError('ERR If you want both the length and indexes, please just use IDX.');
  return options;
}

/** The key's string, which is empty if the key is absent. */
function bytesAt(call: Call, index: number): Buffer {
  const { keyspace } = call;
  const key = call.key(index);
  const kind = keyspace.read(key);
  const view = viewOf(call, key);
  if (view !== undefined) return view.subarray();
  if (kind === Kind.Absent) return Buffer.alloc(0);
  if (kind !== Kind.String) throw new ReplyError('ERR The specified keys must contain string values');
  // A decoded value lies in a buffer that decoding the other key would reuse.
  return (keyspace.isCoded(key) ? keyspace.value(key).copy() : keyspace.value(key)).subarray();
}

function matchReply({ startInA, startInB, length }: Match, withLength: boolean): ReplyValue {
  const ranges = [startInA, startInB].map((start) => [start, start + length - 1]);
  return withLength ? [...ranges, length] : ranges;
}

function lcs(call: Call): void {
  const { reply } = call;
  const [a, b] = [bytesAt(call, 1), bytesAt(call, 2)];
  const { wantsLength, wantsMatches, withMatchLength, minMatchLength } = optionsOf(call);
  checkTableSize(a.length, b.length, call.settings['proto-max-bulk-len']);
  const matches = commonSubsequence(a, b);
  const len = matches.reduce((sum, { length }) => sum + length, 0);
  if (wantsLength) {
    reply.integer(len);
  } else if (wantsMatches) {
    const listed = matches.filter(({ length }) => length >= minMatchLength);
    reply.value({ matches: listed.map((match) => matchReply(match, withMatchLength)), len });
  } else {
    const pieces = matches.map(({ startInA, length }) => a.toString('latin1', startInA, startInA + length));
    reply.text(pieces.reverse().join(''));
  }
}

export const stringComparison: CommandFamily = {
  group: 'string',
  rows: [
    {
      name: 'lcs',
      arity: -3,
      flags: ['readonly'],
      keys: TWO_KEYS,
      syntax: 'key key [LEN] [IDX] [MINMATCHLEN count] [WITHMATCHLEN]',
      summary: 'Returns the longest common subsequence of two strings, its length, or where it lies.',
      run: lcs,
    },
  ],
};
