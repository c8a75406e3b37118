import type { Command } from '../../../support/client.js';
import { RELAY_SCRIPT } from '../harness/agree.js';
import type { Recipe } from '../harness/inputs.js';

/** Runs a command of these recipes from a script that declares no key. */
export function throughScripts(recipes: readonly Recipe[]): Recipe[] {
  return [[30, (input): Command => ['EVAL', RELAY_SCRIPT, 0, ...input.weighted(recipes)(input)]]];
}
