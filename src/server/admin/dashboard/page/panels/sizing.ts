import type { Size } from '../../report.js';
import { axis, Chart, type Entry, paint } from '../chart.js';
import { bytes, percent } from '../format.js';
import type { Panel, View } from '../view.js';

const ADVICE: Readonly<Record<number, string>> = { 0.5: 'Half the memory', 2: 'Twice the memory' };
const POINT_RADIUS = 3.5;

/**
 * Charts the hit ratio at each simulated memory size. Each size is twice the last, and they are drawn evenly spaced.
 */
export class SizingPanel implements Panel {
  private readonly chart: Chart;
  private sizes: readonly Size[] = [];

  constructor(card: HTMLElement) {
    this.chart = new Chart(card, {
      padding: [24, 0, 0, 0],
      scales: {
        x: { time: false, range: (): uPlot.Range.MinMax => [-0.5, Math.max(this.sizes.length, 1) - 0.5] },
        y: { range: (_, least): uPlot.Range.MinMax => [Math.max(Math.floor(least * 10 - 0.5) / 10, 0), 1] },
      },
      axes: [
        axis({
          size: 26,
          grid: { show: false },
          splits: () => this.sizes.map((_, index) => index),
          values: () => this.sizes.map((size) => bytes(size.bytes)),
        }),
        axis({
          size: 42,
          incrs: [0.05, 0.1, 0.2, 0.25, 0.5],
          values: (_, ticks) => ticks.map((tick) => percent(tick, 0)),
        }),
      ],
      series: [
        {},
        { stroke: paint('tier-memory'), fill: paint('memory-fill'), width: 2, points: { show: false } },
      ],
      draw: this.drawPoints.bind(this),
    });
  }

  show({ report: { sizes } }: View): void {
    this.sizes = sizes;
    const now = sizes.find(({ factor }) => factor === 1)?.hitRatio ?? 0;
    const change = (label: string, { hitRatio }: Size): Entry => ({
      color: null,
      label,
      value: `${hitRatio < now ? '−' : '+'}${Math.abs((hitRatio - now) * 100).toFixed(1)} points`,
    });
    this.chart.show({
      data: [sizes.map((_, index) => index), sizes.map(({ hitRatio }) => hitRatio)],
      legend: sizes.filter(({ factor }) => factor in ADVICE).map((size) => change(ADVICE[size.factor], size)),
      emptiness: sizes.length === 0 ? 'Too few recent reads for an estimate' : null,
      description: sizes.map((size) => `${bytes(size.bytes)} ${percent(size.hitRatio)}`).join(', '),
      tooltipAt: (index) => ({
        title: `maxmemory ${bytes(sizes[index].bytes)}`,
        entries: [
          {
            color: null,
            label: sizes[index].factor === 1 ? 'Measured' : 'Estimated',
            value: percent(sizes[index].hitRatio),
          },
          change('Change', sizes[index]),
        ],
      }),
    });
  }

  private drawPoints(plot: uPlot): void {
    const { ctx } = plot;
    const scale = uPlot.pxRatio;
    ctx.textAlign = 'center';
    ctx.textBaseline = 'bottom';
    ctx.lineWidth = 2 * scale;
    this.sizes.forEach(({ factor, hitRatio }, index) => {
      const isNow = factor === 1;
      const [x, y] = [plot.valToPos(index, 'x', true), plot.valToPos(hitRatio, 'y', true)];
      ctx.beginPath();
      ctx.arc(x, y, POINT_RADIUS * scale * (isNow ? 1.3 : 1), 0, 2 * Math.PI);
      ctx.strokeStyle = paint(isNow ? 'accent' : 'tier-memory')();
      ctx.fillStyle = paint(isNow ? 'accent' : 'card')();
      ctx.fill();
      ctx.stroke();
      ctx.font = `${isNow ? 600 : 500} ${11 * scale}px ${paint('font')()}`;
      ctx.fillStyle = paint(isNow ? 'accent' : 'text')();
      ctx.fillText(percent(hitRatio, 0), x, y - 9 * scale);
      if (isNow)
        ctx.fillText('now', x, Math.min(y + 22 * scale, plot.bbox.top + plot.bbox.height + 8 * scale));
    });
  }
}
