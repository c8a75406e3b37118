import type { Sample } from '../../report.js';
import { Chart, type Entry, paint } from '../chart.js';
import { clock, count, duration, percent } from '../format.js';
import { fillCell, TimeAxis } from '../time-axis.js';
import { type Panel, quantileOf, sum, type View } from '../view.js';

const QUANTILES = { p50: 0.5, p99: 0.99, 'p99.9': 0.999 };
const LEAST_ROWS = 8;
const MOST_LABELS = 7;
/** The theme has this many shades of heat. */
const SHADES = 7;

/** A heat map, with a row for each bucket of the histogram. Row `n` lies from `n` to `n + 1` on the y axis. */
export class LatencyPanel implements Panel {
  private readonly time = new TimeAxis();
  private readonly chart: Chart;
  private columns: readonly Sample[] = [];
  private boundsMs: readonly number[] = [];
  private rows: [number, number] = [0, LEAST_ROWS];
  /** The highest rate in any cell, in commands a second. */
  private peak = 0;

  constructor(card: HTMLElement) {
    this.chart = new Chart(card, {
      ...this.time.design(
        { range: () => this.rows },
        {
          grid: { show: false },
          splits: () => this.labelledRows(),
          values: (_, rows) => rows.map((row) => this.floorOf(row)),
        },
      ),
      series: [{}, { paths: (): null => null, points: { show: false } }],
      draw: this.draw.bind(this),
    });
  }

  show(view: View): void {
    const { columns, whole } = view;
    this.columns = columns;
    this.boundsMs = view.report.latencyBoundsMs;
    this.peak = Math.max(...columns.map(({ latencies, seconds }) => Math.max(...latencies) / seconds));
    const end = Math.max(whole.latencies.findLastIndex(Boolean) + 1, LEAST_ROWS);
    this.rows = [Math.max(Math.min(whole.latencies.findIndex(Boolean), end - LEAST_ROWS), 0), end];
    this.chart.show({
      data: [this.time.follow(view), columns.map(() => 1)],
      legend: [...this.quantilesOf(whole), { color: 'heat', label: 'Up to', value: `${count(this.peak)}/s` }],
      emptiness:
        this.peak > 0 ? null : `No commands ${whole.commands > 0 ? 'were timed ' : ''}in this time range`,
      tooltipAt: (index, y) => ({
        title: clock(columns[index].at),
        entries: [this.cellOf(columns[index], y), ...this.quantilesOf(columns[index])],
      }),
    });
  }

  private quantilesOf(sample: Sample): Entry[] {
    return Object.entries(QUANTILES).map(([label, share]) => ({
      color: null,
      label,
      value: duration(quantileOf(sample, this.boundsMs, share)),
    }));
  }

  private cellOf({ latencies, seconds }: Sample, y: number): Entry {
    const row = Math.min(Math.max(Math.floor(y), 0), latencies.length - 1);
    return {
      color: null,
      label:
        row < this.boundsMs.length
          ? `${this.floorOf(row)} to ${this.floorOf(row + 1)}`
          : `Over ${this.floorOf(row)}`,
      value: `${count(latencies[row] / seconds)}/s · ${percent(latencies[row] / (sum(latencies) || 1))}`,
    };
  }

  private floorOf(row: number): string {
    return row === 0 ? '0' : duration(this.boundsMs.at(row - 1) ?? null);
  }

  private labelledRows(): number[] {
    const [first, end] = this.rows;
    const step = Math.ceil((end - first) / MOST_LABELS);
    return this.boundsMs
      .map((_, bucket) => bucket + 1)
      .filter((row) => row >= first && row <= end && row % step === 0);
  }

  /** The colour scale is logarithmic, because the few slow commands matter most. */
  private draw(plot: uPlot): void {
    const shades = Array.from({ length: SHADES }, (_, shade) => paint(`heat-${shade}`)());
    for (const column of this.columns) {
      for (let row = this.rows[0]; row < this.rows[1]; row++) {
        const rate = column.latencies[row] / column.seconds;
        const heat = rate > 0 ? Math.log1p(rate) / Math.log1p(this.peak) : 0;
        plot.ctx.fillStyle = shades[Math.ceil(heat * (SHADES - 1))];
        fillCell(plot, column, row, row + 1, 1);
      }
    }
  }
}
