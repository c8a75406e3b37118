import type { Sample } from '../report.js';
import { axis, type Design } from './chart.js';
import { clock } from './format.js';
import type { View } from './view.js';

const TICK_SECONDS = [10, 15, 30, 60, 120, 300, 600];
/** The same in every chart, so that their time axes line up. */
const Y_AXIS_WIDTH = 54;

/** The x axis of a chart over time. */
export class TimeAxis {
  private bounds: uPlot.Range.MinMax = [0, 1];

  /** The chart options for this x axis, together with the given y scale and y axis. */
  design(y: uPlot.Scale, yAxis: uPlot.Axis): Omit<Design, 'series'> {
    // Labels leave out the seconds once the ticks are a minute or more apart.
    const values = (_: uPlot, ticks: number[], _axis: number, _space: number, step: number): string[] =>
      ticks.map((seconds) => clock(seconds * 1000).slice(0, step < 60 ? undefined : -3));
    return {
      cursor: { sync: { key: 'time' } },
      scales: { x: { time: false, range: () => this.bounds }, y },
      axes: [
        axis({ size: 26, space: 84, incrs: TICK_SECONDS, grid: { show: false }, values }),
        axis({ size: Y_AXIS_WIDTH, ...yAxis }),
      ],
    };
  }

  /** Sets the axis to the view's time range, and returns the time at the middle of each column. */
  follow({ columns, whole, range }: View): number[] {
    this.bounds = [whole.at / 1000 - range.seconds, whole.at / 1000];
    return columns.map(({ at, seconds }) => at / 1000 - seconds / 2);
  }
}

/** Fills one cell of a column, between the y values `from` and `to`. Neighbouring cells are a hairline apart. */
export function fillCell(plot: uPlot, { at, seconds }: Sample, from: number, to: number, rowGap = 0): void {
  const place = (value: number, scale: string): number => Math.round(plot.valToPos(value, scale, true));
  const left = Math.max(place(at / 1000 - seconds, 'x'), plot.bbox.left);
  const width = place(at / 1000, 'x') - left;
  const top = place(to, 'y');
  const gap = plot.bbox.width > 400 * uPlot.pxRatio ? Math.round(uPlot.pxRatio) : 0;
  plot.ctx.fillRect(left, top, Math.max(width - gap, 1), place(from, 'y') - top - rowGap * gap);
}
