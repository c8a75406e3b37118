import type { Sample, Tier } from '../../report.js';
import { Chart, type Entry, paint } from '../chart.js';
import { clock, count, percent } from '../format.js';
import { fillCell, TimeAxis } from '../time-axis.js';
import { type Panel, readsOf, shareOf, type View } from '../view.js';

/** In stacking order, from the bottom up. */
const LABELS: Readonly<Record<Tier, string>> = {
  memory: 'Memory',
  disk: 'Disk',
  function: 'Computed or loaded',
  pool: 'Pool',
  none: 'Miss',
};
const TIERS = Object.keys(LABELS) as Tier[];

/** A stacked chart of where reads were answered from (their tier), as shares of all reads. */
export class TiersPanel implements Panel {
  private readonly time = new TimeAxis();
  private readonly chart: Chart;
  private columns: readonly Sample[] = [];

  constructor(card: HTMLElement) {
    this.chart = new Chart(card, {
      ...this.time.design(
        { range: [0, 1] },
        { splits: [0, 0.25, 0.5, 0.75, 1], values: (_, ticks) => ticks.map((tick) => percent(tick, 0)) },
      ),
      series: [{}, { paths: (): null => null, points: { show: false } }],
      draw: this.draw.bind(this),
    });
  }

  show(view: View): void {
    const { columns, whole, report } = view;
    const tiers = TIERS.filter((tier) => tier !== 'pool' || report.pool !== null);
    const entriesOf = (sample: Sample): Entry[] =>
      tiers.map((tier) => ({
        color: `tier-${tier}`,
        label: LABELS[tier],
        value: percent(shareOf(sample, tier)),
      }));
    this.columns = columns;
    this.chart.show({
      data: [this.time.follow(view), columns.map(() => 1)],
      legend: entriesOf(whole),
      emptiness: readsOf(whole) === 0 ? 'No reads in this time range' : null,
      tooltipAt: (index) => ({
        title: `${clock(columns[index].at)} · ${count(readsOf(columns[index]) / columns[index].seconds)} reads/s`,
        entries: entriesOf(columns[index]).reverse(),
      }),
    });
  }

  private draw(plot: uPlot): void {
    const heights = this.columns.map(() => 0);
    for (const tier of TIERS) {
      plot.ctx.fillStyle = paint(`tier-${tier}`)();
      this.columns.forEach((column, index) => {
        fillCell(plot, column, heights[index], (heights[index] += shareOf(column, tier) ?? 0));
      });
    }
  }
}
