import type { Command } from '../../../support/client.js';
import { nameOf } from './agree.js';
import type { Inputs } from './inputs.js';

/** Redis 7.2 gave the ranks `WITHSCORE`, and with it changed how and when a further word is refused. We follow 7.2. */
export function hasChangedSince70(command: Command): boolean {
  return ['ZRANK', 'ZREVRANK'].includes(nameOf(command)) && command.length > 3;
}

/** Whether Redis promises what a command does. Spoiling one can take that away. */
export function isSpecified(command: Command, { lexicons }: Inputs): boolean {
  const name = nameOf(command);
  // It would take another member from each server. See random-members.ts.
  if (name === 'SPOP') return command.length !== 2;
  if (hasChangedSince70(command)) return false;
  const isByName = name.includes('LEX') || command.includes('BYLEX') || command.includes('bylex');
  return !isByName || lexicons.includes(command[name === 'ZRANGESTORE' ? 2 : 1] as Buffer);
}
