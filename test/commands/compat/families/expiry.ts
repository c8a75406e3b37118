import type { Argument } from '../../../support/client.js';
import type { Inputs, Recipe } from '../harness/inputs.js';

function conditions(input: Inputs): Argument[] {
  return input.options(0.2, 'NX', 'XX', 'GT', 'LT');
}

export const expiry: Recipe[] = [
  [3, (input) => ['EXPIRE', input.key(), input.lifetime('seconds'), ...conditions(input)]],
  [3, (input) => ['PEXPIRE', input.key(), input.lifetime('milliseconds'), ...conditions(input)]],
  [3, (input) => ['EXPIREAT', input.key(), input.deadline('seconds'), ...conditions(input)]],
  [3, (input) => ['PEXPIREAT', input.key(), input.deadline('milliseconds'), ...conditions(input)]],
  [2, (input) => ['PERSIST', input.key()]],
  [2, (input) => ['TTL', input.key()]],
  [2, (input) => ['PTTL', input.key()]],
  [2, (input) => ['EXPIRETIME', input.key()]],
  [2, (input) => ['PEXPIRETIME', input.key()]],
];
