import type { Sample } from '../../report.js';
import { Chart, type Entry, paint } from '../chart.js';
import { bytes, clock } from '../format.js';
import { TimeAxis } from '../time-axis.js';
import type { Panel, View } from '../view.js';

const TICK_BYTES = Array.from({ length: 40 }, (_, power) => 2 ** (power + 10));
const HEADROOM = 1.15;

/** Charts the memory that records use over time, against `maxmemory`. */
export class MemoryPanel implements Panel {
  private readonly time = new TimeAxis();
  private readonly chart: Chart;

  constructor(card: HTMLElement) {
    const line = { width: 1.5, points: { show: false } };
    this.chart = new Chart(card, {
      ...this.time.design(
        { range: (_plot, _least, most) => [0, (most || 1) * HEADROOM] },
        { incrs: TICK_BYTES, space: 30, values: (_, ticks) => ticks.map(bytes) },
      ),
      series: [
        {},
        { ...line, stroke: paint('tier-memory'), fill: paint('memory-fill') },
        { ...line, stroke: paint('tier-disk') },
        { ...line, stroke: paint('muted'), dash: [4 * uPlot.pxRatio, 4 * uPlot.pxRatio], width: 1 },
      ],
    });
  }

  show(view: View): void {
    const { columns, whole, report } = view;
    const entriesOf = ({ usedBytes, allocatedBytes, rssBytes }: Sample): Entry[] => [
      { color: 'tier-memory', label: 'Records', value: bytes(usedBytes) },
      { color: 'tier-disk', label: 'Allocated', value: bytes(allocatedBytes) },
      { color: 'muted', label: 'Limit', value: bytes(report.maxmemoryBytes) },
      // The process's size gets no line. With a small `maxmemory`, it would flatten the other lines.
      { color: null, label: 'Process', value: bytes(rssBytes) },
    ];
    this.chart.show({
      data: [
        this.time.follow(view),
        columns.map(({ usedBytes }) => usedBytes),
        columns.map(({ allocatedBytes }) => allocatedBytes),
        columns.map(() => report.maxmemoryBytes),
      ],
      legend: entriesOf(whole),
      emptiness: null,
      tooltipAt: (index) => ({ title: clock(columns[index].at), entries: entriesOf(columns[index]) }),
    });
  }
}
