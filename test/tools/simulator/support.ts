import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readFlags } from '../../../src/cli/simulate/flags.js';
import { questionOf } from '../../../src/cli/simulate/question.js';
import { simulateTrace } from '../../../src/tools/simulator/run-trace.js';
import { temporaryFolder } from '../../support/servers.js';

export const folder = temporaryFolder();
let count = 0;

export function traceFile(lines, name = `trace-${count++}.txt`) {
  writeFileSync(join(folder, name), lines.join('\n'));
  return join(folder, name);
}

/** `flags` as they would be typed. */
export function ask(flags) {
  return questionOf(readFlags(flags.split(' ').filter(Boolean)));
}

export function simulateLines(lines, flags, maxSweptAccesses = undefined) {
  return simulateTrace(ask(`--trace ${traceFile(lines)} ${flags}`), () => {}, maxSweptAccesses);
}
