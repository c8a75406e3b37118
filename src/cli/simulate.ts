/*
 * `warmfront simulate`: predicts hit ratios and latency, for a trace (a file of recorded accesses) or for a built-in
 * workload. The "question" is the simulator's input.
 */
import { accessSync, constants, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { escapeControls, withErrorContext } from '../base/index.js';
import {
  simulateTrace,
  simulateWorkload,
  toHtml,
  toText,
  traceReport,
  workloadReport,
} from '../tools/simulator/index.js';
import { Progress } from './progress.js';
import { readFlags } from './simulate/flags.js';
import { questionOf } from './simulate/question.js';

export { USAGE } from './simulate/usage.js';

/** A run that ends within this time shows no progress. */
const QUIET_MS = 1000;

export async function main(argv: string[]): Promise<number> {
  const flags = readFlags(argv);
  const question = questionOf(flags);
  const { html, trace } = flags;
  const context = `--html ${escapeControls(html ?? '')}`;
  if (html !== undefined)
    withErrorContext(context, () => {
      checkWritable(html, trace);
    });

  const progress = new Progress(QUIET_MS);
  const { show } = progress;
  try {
    const simulation =
      'path' in question ? await simulateTrace(question, show) : simulateWorkload(question, show);
    const report = 'trace' in simulation ? traceReport(simulation) : workloadReport(simulation);
    progress.keep(flags.json ? JSON.stringify(simulation, null, 2) : toText(report));
    if (html !== undefined)
      withErrorContext(context, () => {
        writeFileSync(html, toHtml(report));
      });
  } finally {
    progress.clear();
  }
  return 0;
}

/** Checks the report's path up front, so that a long run is not wasted. */
function checkWritable(path: string, tracePath: string | undefined): void {
  const existing = statSync(path, { throwIfNoEntry: false });
  const trace =
    existing && tracePath !== undefined ? statSync(tracePath, { throwIfNoEntry: false }) : undefined;
  if (existing?.isDirectory()) throw new Error('this is a folder; name a file');
  if (trace && trace.ino === existing?.ino && trace.dev === existing.dev)
    throw new Error('this is the trace');
  accessSync(existing ? path : dirname(path), constants.W_OK);
}
