/*
 * A recursive-descent parser for the `syntax` of a command: `[optional]`, `A | B`, `(a group)`, `repeated...`,
 * upper-case keywords and lower-case placeholders. Each `parse...` function removes the tokens that it reads.
 */
import { type ReplyValue, Status } from '../../base/index.js';

/** One argument of a command, as `COMMAND DOCS` describes it. redis-cli builds its hints from these. */
interface Argument {
  name: string;
  type: 'key' | 'string' | 'integer' | 'double' | 'pattern' | 'unix-time' | 'pure-token' | 'oneof' | 'block';
  token?: string;
  flags: string[];
  arguments?: Argument[];
}

const TYPES: readonly [RegExp, Argument['type']][] = [
  [/^(key|newkey|source|destination)$/, 'key'],
  [/^pattern$/, 'pattern'],
  [/^unix-time/, 'unix-time'],
  [/^(amount|cost-ms)$/, 'double'],
  [/seconds$|-ms$|^(count|cursor|index|offset|start|end|increment|decrement|protover|client-id)$/, 'integer'],
];

/** Turns the `syntax` that a command declares into the `arguments` of `COMMAND DOCS`. */
export function documentArguments(syntax: string): ReplyValue[] {
  const tokens = syntax.match(/\.\.\.|[[\]()|]|[\w-]+/g) ?? [];
  return parseAlternatives(tokens).map(toTree);
}

/** Reads up to a closing bracket, or the end. */
function parseAlternatives(tokens: string[]): Argument[] {
  const choices = [parseSequence(tokens)];
  while (tokens[0] === '|') {
    tokens.shift();
    choices.push(parseSequence(tokens));
  }
  return choices.length === 1 ? choices[0] : [group('oneof', choices.map(asOne))];
}

function parseSequence(tokens: string[]): Argument[] {
  const sequence: Argument[] = [];
  while (tokens.length > 0 && !/^[\])|]/.test(tokens[0])) sequence.push(parseArgument(tokens));
  return sequence;
}

function parseArgument(tokens: string[]): Argument {
  const token = tokens.shift() ?? '';
  let argument: Argument;
  if (token === '[' || token === '(') {
    argument = asOne(parseAlternatives(tokens));
    tokens.shift();
    if (token === '[') argument.flags.unshift('optional');
  } else if (/^[a-z]/.test(token)) {
    argument = {
      name: token,
      type: TYPES.find(([pattern]) => pattern.test(token))?.[1] ?? 'string',
      flags: [],
    };
  } else if (/^[a-z(]/.test(tokens.at(0) ?? '')) {
    // A keyword that introduces a value, as in `COUNT count`, becomes that value's token.
    return { ...parseArgument(tokens), token };
  } else {
    argument = { name: token.toLowerCase(), type: 'pure-token', token, flags: [] };
  }
  if (tokens[0] === '...') {
    tokens.shift();
    argument.flags.push('multiple');
  }
  return argument;
}

function asOne(sequence: Argument[]): Argument {
  return sequence.length === 1 ? sequence[0] : group('block', sequence);
}

function group(type: 'oneof' | 'block', members: Argument[]): Argument {
  return { name: members.map(({ name }) => name).join('_'), type, flags: [], arguments: members };
}

function toTree({ name, type, token, flags, arguments: members }: Argument): ReplyValue {
  return {
    name,
    type,
    ...(type === 'key' && { key_spec_index: 0 }),
    ...(token !== undefined && { token }),
    ...(flags.length > 0 && { flags: new Set(flags.map((flag) => new Status(flag))) }),
    ...(members !== undefined && { arguments: members.map(toTree) }),
  };
}
