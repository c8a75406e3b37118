import type { Comparison } from './comparison/compare.js';
import type { ServerSpec } from './servers/server.js';
import type { Sizes } from './sizes.js';
import type { Generator } from './traffic.js';

/** What a section is given. */
export interface Context {
  readonly sizes: Sizes;
  readonly generator: Generator;
  readonly trace: string | undefined;
  /** The workloads that this run has compared so far. */
  readonly comparisons: Comparison[];
}

export interface Result {
  /** For `--json`. */
  readonly figures: unknown;
  readonly markdown: string;
}

/** One part of the report, under a heading of its own. */
export interface Section {
  readonly name: string;
  /** The other programs that it starts, so that they are installed and named before anything is measured. */
  readonly peers: readonly ServerSpec['program'][];
  run(context: Context): Promise<Result>;
}

export function defineSection<Figures>(
  name: string,
  peers: Section['peers'],
  measure: (context: Context) => Promise<Figures>,
  report: (figures: Figures) => string,
): Section {
  const run = async (context: Context): Promise<Result> => {
    const figures = await measure(context);
    return { figures, markdown: report(figures) };
  };
  return { name, peers, run };
}
