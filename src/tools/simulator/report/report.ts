/* The content of a report, independent of its rendering as text or HTML. All strings are plain text. */
import { formatCount, formatPercent } from '../../../base/index.js';
import type { Result } from '../model/model-tiers.js';
import type { Choices, Latency } from '../model/setup.js';
import { formatMicroseconds } from './format.js';

export type Fact = readonly [label: string, value: string];

export interface Table {
  readonly header: readonly string[];
  readonly rows: readonly (readonly string[])[];
  /** The index of a row to highlight. */
  readonly markedRow?: number;
}

/** Plots shares from 0 to 1 against ascending x values. */
export interface LineChart {
  readonly kind: 'lines';
  readonly xLabel: string;
  readonly yLabel: string;
  readonly isLogarithmic: boolean;
  readonly xs: readonly number[];
  readonly formatX: (x: number) => string;
  readonly series: readonly { readonly name: string; readonly shares: readonly number[] }[];
  /** The index of an x value to highlight. */
  readonly markedIndex?: number;
}

export interface BarChart {
  readonly kind: 'bars';
  /** The names of the bars in each group, in order. */
  readonly names: readonly string[];
  readonly groups: readonly { readonly name: string; readonly values: readonly number[] }[];
  readonly format: (value: number) => string;
}

export interface Section {
  readonly title: string;
  readonly caption?: string;
  readonly chart?: LineChart | BarChart;
  readonly table?: Table;
}

export interface Report {
  readonly title: string;
  readonly subtitle: string;
  /** The conclusion as sentences, with the most important first. */
  readonly answer: readonly string[];
  /** The headline numbers. */
  readonly figures: readonly Fact[];
  readonly sections: readonly Section[];
  /** The settings and assumptions behind the numbers. */
  readonly method: readonly Fact[];
  readonly notes: readonly string[];
}

export function figuresOf({ hitRatio, meanLatencyMs, ssdWrites, skippedWrites }: Result): Fact[] {
  return [
    ['Hit ratio', formatPercent(hitRatio)],
    ['Mean latency', `${formatMicroseconds(meanLatencyMs)} µs`],
    ['SSD writes', formatCount(ssdWrites)],
    ['Skipped writes', formatCount(skippedWrites)],
  ];
}

export function settingsText({ eviction, tablePriority, costAware, diskCost }: Choices): string {
  return `eviction ${eviction}, table-priority ${tablePriority}, cost-aware ${costAware ? 'yes' : 'no'}, disk-cost ${diskCost}`;
}

export function latencyFact({ hitMs, diskReadMs, diskWriteMs, computeOverheadMs }: Latency): Fact {
  return [
    'Latency model',
    `hit ${hitMs} ms, disk read ${diskReadMs} ms, disk write ${diskWriteMs} ms, compute overhead ${computeOverheadMs} ms`,
  ];
}
