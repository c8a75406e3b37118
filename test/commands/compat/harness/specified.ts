import type { Command } from '../../../support/client.js';
import { nameOf } from './agree.js';
import type { Inputs } from './inputs.js';

/** Whether Redis promises what a command does. Spoiling one can take that away. */
export function isSpecified(command: Command, { lexicons }: Inputs): boolean {
  const name = nameOf(command);
  // It would take another member from each server. See random-members.ts.
  if (name === 'SPOP') return command.length !== 2;
  const isByName = name.includes('LEX') || command.includes('BYLEX') || command.includes('bylex');
  return !isByName || lexicons.includes(command[name === 'ZRANGESTORE' ? 2 : 1] as Buffer);
}
