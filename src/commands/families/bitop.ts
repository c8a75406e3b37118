import { type BitOperator, combineInto, EMPTY_SPAN, ReplyError, Span } from '../../base/index.js';
import { Kind } from '../../storage/index.js';
import type { Call } from '../call.js';
import type { CommandFamily } from '../command.js';
import { choiceArgument } from '../helpers/arguments.js';
import { stringOf } from '../helpers/string-values.js';

const [OPERATOR, TARGET, FIRST_SOURCE] = [1, 2, 3];
const OPERATORS = ['and', 'or', 'xor', 'not', 'diff', 'diff1', 'andor', 'one'] as const;
type Operator = (typeof OPERATORS)[number];
/** These compare the first source with the union of the others. */
const NEED_TWO_SOURCES: readonly Operator[] = ['diff', 'diff1', 'andor'];

/**
 * A source's bytes, which are empty if its key is missing. `read` counts a hit or a miss, and `peek` does not. Each
 * source is visited twice, and must count only once.
 */
function sourceAt(call: Call, index: number, use: 'read' | 'peek'): Span {
  const key = call.key(index);
  return stringOf(call, key, call.keyspace[use](key)) ?? EMPTY_SPAN;
}

/** Combines `result` with each source from `first` on. */
function fold(call: Call, result: Span, operator: BitOperator, first = FIRST_SOURCE): void {
  for (let index = first; index < call.request.count; index++)
    combineInto(result, operator, sourceAt(call, index, 'peek'));
}

/** Sets the bits that exactly one source has. */
function findUnique(call: Call, result: Span): void {
  const [seen, fresh] = [new Span().allocate(result.length), new Span().allocate(result.length)];
  fill(seen, 0);
  for (let index = FIRST_SOURCE; index < call.request.count; index++) {
    const source = sourceAt(call, index, 'peek');
    fill(fresh, 0xff);
    combineInto(fresh, 'and', source);
    combineInto(fresh, 'and-not', seen);
    // The source cancels the bits that were unique until now, and adds those that no earlier source had.
    combineInto(result, 'and-not', source);
    combineInto(result, 'or', fresh);
    combineInto(seen, 'or', source);
  }
}

function fill({ region, start, end }: Span, byte: number): void {
  region.bytes.fill(byte, start, end);
}

/** `result` is as long as the longest source. */
function compute(call: Call, operator: Operator, result: Span): void {
  fill(result, operator === 'and' || operator === 'not' ? 0xff : 0);
  switch (operator) {
    case 'not':
      fold(call, result, 'xor');
      break;
    case 'diff':
      combineInto(result, 'or', sourceAt(call, FIRST_SOURCE, 'peek'));
      fold(call, result, 'and-not', FIRST_SOURCE + 1);
      break;
    case 'diff1':
    case 'andor':
      fold(call, result, 'or', FIRST_SOURCE + 1);
      combineInto(result, operator === 'andor' ? 'and' : 'and-not', sourceAt(call, FIRST_SOURCE, 'peek'));
      break;
    case 'one':
      findUnique(call, result);
      break;
    default:
      fold(call, result, operator);
  }
}

function run(call: Call): void {
  const { request, keyspace } = call;
  const operator = choiceArgument(call, OPERATOR, OPERATORS);
  if (operator === 'not' && request.count > FIRST_SOURCE + 1)
    throw new ReplyError('ERR BITOP NOT must be called with a single source key.');
  if (NEED_TWO_SOURCES.includes(operator) && request.count === FIRST_SOURCE + 1)
    throw new ReplyError(`ERR BITOP ${operator.toUpperCase()} must be called with at least two source keys.`);
  let length = 0;
  for (let index = FIRST_SOURCE; index < request.count; index++)
    length = Math.max(length, sourceAt(call, index, 'read').length);

  const builder = call.scratch();
  builder.extend(length);
  const result = builder.span();
  compute(call, operator, result);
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
      syntax: '(AND | OR | XOR | NOT | DIFF | DIFF1 | ANDOR | ONE) destination key...',
      summary: 'Combines strings bit by bit, stores the result and returns its length.',
      run,
    },
  ],
};
