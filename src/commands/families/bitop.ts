import { combineInto, EMPTY_SPAN, ReplyError, type Span } from '../../base/index.js';
import { Kind } from '../../storage/index.js';
import type { Call } from '../call.js';
import type { CommandFamily } from '../command.js';
import { choiceArgument } from '../helpers/arguments.js';
import { stringOf } from '../helpers/string-values.js';

const [OPERATOR, TARGET, FIRST_SOURCE] = [1, 2, 3];
const OPERATORS = ['and', 'or', 'xor', 'not'] as const;

/**
 * A source's bytes, which are empty if its key is missing. `read` counts a hit or a miss, and `peek` does not. Each
 * source is visited twice, and must count only once.
 */
function sourceAt(call: Call, index: number, use: 'read' | 'peek'): Span {
  const key = call.key(index);
  return stringOf(call, key, call.keyspace[use](key)) ?? EMPTY_SPAN;
}

function run(call: Call): void {
  const { request, keyspace } = call;
  const operator = choiceArgument(call, OPERATOR, OPERATORS);
  if (operator === 'not' && request.count > FIRST_SOURCE + 1)
    throw new ReplyError('ERR BITOP NOT must be called with a single source key.');
  let length = 0;
  for (let index = FIRST_SOURCE; index < request.count; index++)
    length = Math.max(length, sourceAt(call, index, 'read').length);

  const builder = call.scratch();
  builder.extend(length);
  // `NOT` is `XOR` with ones.
  builder.region.bytes.fill(operator === 'and' || operator === 'not' ? 0xff : 0, 0, length);
  const result = builder.span();
  for (let index = FIRST_SOURCE; index < request.count; index++)
    combineInto(result, operator === 'not' ? 'xor' : operator, sourceAt(call, index, 'peek'));
  if (length === 0) keyspace.remove(call.key(TARGET));
  else keyspace.set(call.key(TARGET), Kind.String, result);
  call.reply.integer(length);
}

export const bitop: CommandFamily = {
  group: 'bitmap',
  rows: [
    {
      name: 'bitop',
      arity: -4,
      flags: ['write', 'denyoom'],
      keys: { first: TARGET, last: -1, step: 1 },
      target: TARGET,
      event: 'set',
      syntax: '(AND | OR | XOR | NOT) destination key...',
      summary: 'Combines strings bit by bit, stores the result and returns its length.',
      run,
    },
  ],
};
