import type { Generator } from '../traffic.js';
import { builtinGenerator } from './builtin.js';
import { findMemtier } from './memtier.js';

const FINDERS = new Map<string, () => Generator | undefined>([
  ['auto', (): Generator => findMemtier() ?? builtinGenerator],
  ['memtier', findMemtier],
  ['builtin', (): Generator => builtinGenerator],
]);

export const GENERATOR_CHOICES: readonly string[] = [...FINDERS.keys()];

export function chooseGenerator(choice: string): Generator {
  const generator = FINDERS.get(choice)?.();
  if (generator === undefined) throw new Error(`the generator ${choice} is not on PATH`);
  return generator;
}
