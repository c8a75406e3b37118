// Seeded arguments for lists, sets and sorted sets. Most suit a small collection, and the rest one of thousands.

import type { Argument } from '../../../support/client.js';
import type { Inputs } from './inputs.js';
import { INT64_MAX, INT64_MIN, NOT_SCORES, SCORES } from './literals.js';

const SMALL = 20;
const LARGE = 3000;
const COMMON_PREFIX = 'shared/'.repeat(9);

const binary = (text: string): Buffer => Buffer.from(text, 'latin1');
/** In UTF-16, the last two would sort the other way round. */
const ODD_MEMBERS = [
  ...['', '\0', '\0\0', 'a\0b', 'a\0c', '\xff', '\xff\xff', '\xfe\r\n'].map(binary),
  ...['-', '+', '(', '01', '1.0', '-1', INT64_MAX, INT64_MIN, COMMON_PREFIX, '\uffee', '😀'],
];
const LONG_MEMBERS = [127, 128, 255, 256, 5000, 5001, 17_000, 70_000].map((length) => 'L'.repeat(length));

/** In turn a word, an integer, one of a long common prefix, and bytes that are no text. */
export function memberAt(index: number): Argument {
  if (index % 4 === 3) return Buffer.from([0x80 + (index % 127), index >> 8, index & 0xff]);
  return `${['m', '', COMMON_PREFIX][index % 4]}${index}`;
}

export function firstMembers(count: number): Argument[] {
  return Array.from({ length: count }, (_, index) => memberAt(index));
}

export function member({ random }: Inputs): Argument {
  const roll = random.float();
  if (roll < 0.9) return memberAt(random.integer(0, roll < 0.65 ? SMALL : LARGE));
  return random.pick(roll < 0.992 ? ODD_MEMBERS : LONG_MEMBERS);
}

/** Sometimes integers alone, which Redis keeps in a form of their own. */
export function someMembers(input: Inputs, most: number): Argument[] {
  const { random } = input;
  return input.repeat(most, random.chance(0.2) ? () => random.integer(-5, SMALL) : () => member(input));
}

/** A position from either end. */
export function rank(input: Inputs): Argument {
  const reach = input.random.pick([3, SMALL, SMALL, 300, LARGE]);
  return input.random.chance(0.7) ? input.random.integer(-reach, reach) : input.integer(-reach, reach);
}

/** Mostly a range that is not empty. */
export function ranks(input: Inputs): Argument[] {
  const { random } = input;
  if (random.chance(0.4)) return [rank(input), rank(input)];
  const reach = random.pick([3, 3, 200, LARGE]);
  const start = random.integer(-reach, reach);
  return [
    start,
    random.chance(0.3) ? -random.integer(1, reach) : start + random.integer(0, random.pick([5, 200])),
  ];
}

/** How many to take: up to several parts' worth. */
export function amount(input: Inputs): Argument {
  return input.integer(0, input.random.pick([3, 3, 10, 300]));
}

/** Never hugely negative, which asks for that many members. */
export function picks({ random }: Inputs): Argument {
  return random.chance(0.85)
    ? random.integer(-20, 20)
    : random.pick([600, -600, INT64_MAX, INT64_MIN, 'x', '']);
}

/** Many tie. */
export function validScore({ random }: Inputs): Argument {
  const roll = random.float();
  if (roll < 0.45) return random.integer(-3, 3);
  if (roll < 0.85) return random.integer(-LARGE, LARGE) / (roll < 0.7 ? 1 : 7);
  return random.pick(SCORES);
}

export function score(input: Inputs): Argument {
  return input.random.chance(0.03) ? input.random.pick(NOT_SCORES) : validScore(input);
}

/** The count of some keys, which is now and then wrong, and the keys. */
export function counted({ random }: Inputs, keys: Argument[]): Argument[] {
  const wrong = [0, -1, keys.length - 1, keys.length + 1, 'x', INT64_MAX];
  return [random.chance(0.06) ? random.pick(wrong) : keys.length, ...keys];
}

export function scanOptions(input: Inputs): Argument[] {
  return input.options(0.5, ['MATCH', input.pattern()], ['COUNT', input.random.integer(-1, 30)]);
}

/** A keyword in either case, or rarely a word that is none. */
export function oneOf({ random }: Inputs, ...keywords: string[]): string {
  const keyword = random.chance(0.02) ? 'junk' : random.pick(keywords);
  return random.chance(0.3) ? keyword.toLowerCase() : keyword;
}
