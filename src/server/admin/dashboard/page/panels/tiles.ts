import type { Sample } from '../../report.js';
import { type Child, html, render, svg } from '../dom.js';
import { bytes, count, duration, percent, plural } from '../format.js';
import { type Panel, quantileOf, readsOf, RECENT_SAMPLES, shareOf, type View } from '../view.js';
import { meter } from './meter.js';

const RECENT = `Over the last ${RECENT_SAMPLES} seconds`;

/** The headline figures, each in a small card (a tile) at the top of the page. */
export class TilesPanel implements Panel {
  constructor(private readonly section: HTMLElement) {}

  show({ report, columns, recent }: View): void {
    const { keys, keysInMemory, maxmemoryBytes, latencyBoundsMs, pool } = report;
    const hitRatio = (sample: Sample): number | null => shareOf(sample, 'memory');
    const rate = ({ commands, seconds }: Sample): number => commands / seconds;
    const p99 = (sample: Sample): number | null => quantileOf(sample, latencyBoundsMs, 0.99);
    const usedShare = recent.usedBytes / maxmemoryBytes;
    const residentShare = keys === 0 ? 0 : keysInMemory / keys;
    render(
      this.section,
      tile(
        'Memory hit ratio',
        RECENT,
        percent(hitRatio(recent)),
        `of ${count(readsOf(recent) / recent.seconds)} reads/s`,
        sparkline(columns.map(hitRatio), 1),
      ),
      tile(
        'Commands',
        RECENT,
        `${count(rate(recent))} /s`,
        `from ${plural(report.clients, 'client')}`,
        sparkline(columns.map(rate)),
      ),
      tile(
        'Latency, p99',
        RECENT,
        duration(p99(recent)),
        `p50 ${duration(quantileOf(recent, latencyBoundsMs, 0.5))}`,
        sparkline(columns.map(p99)),
      ),
      tile(
        'Memory',
        'Records, their index and the state of eviction',
        bytes(recent.usedBytes),
        `${percent(usedShare, 0)} of ${bytes(maxmemoryBytes)}`,
        meter(usedShare, 'tier-memory'),
      ),
      tile(
        pool === null ? 'Keys' : 'Keys in the near cache',
        'In memory and on disk',
        count(keys),
        `${percent(residentShare, 0)} in memory, ${bytes(report.diskBytes)} on disk`,
        meter(residentShare, 'tier-memory'),
      ),
    );
  }
}

function tile(label: string, title: string, value: string, detail: string, picture: Child): Child {
  const [number, ...unit] = value.split(/(?=%)|\s/);
  return html(
    'div',
    { class: 'card tile', title },
    html('h2', '', label),
    html('p', 'value', number, html('small', '', ...unit)),
    html('p', 'detail', detail),
    html('div', 'picture', picture),
  );
}

/** A small line chart, scaled so that `top` is at its upper edge. Null values are skipped. */
function sparkline(values: readonly (number | null)[], top = Math.max(...values.map(Number))): Child {
  const points = values.flatMap((value, index) =>
    value === null ? [] : [[index / Math.max(values.length - 1, 1), 1 - value / (top || 1)]],
  );
  const line = points.map((point) => point.map((part) => part.toFixed(3)).join()).join(' ');
  return svg(
    'svg',
    { class: 'sparkline', viewBox: '0 0 1 1', preserveAspectRatio: 'none', 'aria-hidden': 'true' },
    points.length > 1 &&
      svg('polygon', { points: `${points[0][0]},1 ${line} ${points[points.length - 1][0]},1` }),
    svg('polyline', { points: line }),
  );
}
