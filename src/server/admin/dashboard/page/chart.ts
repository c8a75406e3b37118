import { type Child, find, html, render } from './dom.js';

const FONT_PIXELS = 11;
const TOOLTIP_GAP = 14;

/** A line of a legend or of a tooltip. `color` names a CSS variable. */
export interface Entry {
  readonly color: string | null;
  readonly label: string;
  readonly value: string;
}

export interface Tooltip {
  readonly title: string;
  readonly entries: readonly Entry[];
}

export interface Content {
  readonly data: uPlot.AlignedData;
  readonly legend: readonly Entry[];
  /** The message to show when there is nothing to draw, and otherwise null. */
  readonly emptiness: string | null;
  /** The text for screen readers. The default is made from the legend. */
  readonly description?: string;
  tooltipAt(index: number, y: number): Tooltip;
}

export interface Design extends Omit<uPlot.Options, 'width' | 'height' | 'hooks'> {
  /** Draws custom shapes over the axes, for what a uPlot series cannot show. */
  readonly draw?: (plot: uPlot) => void;
}

/** Returns a getter for a CSS variable. A canvas cannot use CSS variables, so the value is looked up at each draw. */
export function paint(name: string): () => string {
  return () => getComputedStyle(document.body).getPropertyValue(`--${name}`);
}

export function axis(options: uPlot.Axis): uPlot.Axis {
  const grid = { stroke: paint('grid'), width: 1 };
  const font = `${FONT_PIXELS}px ${paint('font')()}`;
  return { stroke: paint('muted'), font, ticks: { show: false }, grid, gap: 6, ...options };
}

/** A uPlot that fills its card and follows the theme, with a legend, a tooltip and an empty state. */
export class Chart {
  private readonly plot: uPlot;
  private readonly frame: HTMLElement;
  private readonly legend: HTMLElement;
  private readonly tooltip = html('div', { class: 'tooltip', hidden: 'hidden' });
  private readonly notice = html('p', 'empty');
  private content: Content | null = null;

  constructor(card: HTMLElement, { draw, ...design }: Design) {
    const frame = (this.frame = find('.chart', card));
    this.legend = find('.legend', card);
    const options: uPlot.Options = {
      width: 0,
      height: 0,
      legend: { show: false },
      padding: [10, 8, 0, 0],
      ...design,
      cursor: { y: false, drag: { x: false, y: false }, points: { show: false }, ...design.cursor },
      hooks: {
        setCursor: [this.showTooltip.bind(this)],
        draw: [
          (plot): void => {
            // uPlot caches the canvas styles that it has set, so they must be restored.
            plot.ctx.save();
            draw?.(plot);
            plot.ctx.restore();
          },
        ],
      },
    };
    const plot = (this.plot = new uPlot(options, [[]], frame));
    frame.append(this.tooltip, this.notice);
    new ResizeObserver(() => {
      plot.setSize({ width: frame.clientWidth, height: frame.clientHeight });
    }).observe(frame);
    matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => {
      plot.redraw();
    });
  }

  show(content: Content): void {
    const { data, legend, emptiness, description } = (this.content = content);
    this.plot.setData(data);
    this.frame.classList.toggle('is-empty', emptiness !== null);
    this.frame.ariaLabel =
      emptiness ?? description ?? legend.map(({ label, value }) => `${label} ${value}`).join(', ');
    render(this.notice, emptiness);
    render(this.legend, ...(emptiness === null ? legend.map(lineOf) : []));
  }

  private showTooltip({ cursor: { idx, left = -1, top = -1 }, over }: uPlot): void {
    const { content, tooltip, frame } = this;
    // Charts with a time axis move their cursors together (`cursor.sync` in time-axis.ts), so this also runs when the
    // pointer is over another chart. Only the chart under the pointer shows a tooltip.
    tooltip.hidden = content?.emptiness !== null || typeof idx !== 'number' || !over.matches(':hover');
    if (tooltip.hidden || content === null) return;
    const { title, entries } = content.tooltipAt(idx ?? 0, this.plot.posToVal(top, 'y'));
    render(tooltip, html('p', '', title), html('ul', '', ...entries.map(lineOf)));
    const x = over.offsetLeft + left;
    const fitsRight = x + TOOLTIP_GAP + tooltip.offsetWidth <= frame.clientWidth;
    tooltip.style.left = `${fitsRight ? x + TOOLTIP_GAP : Math.max(x - TOOLTIP_GAP - tooltip.offsetWidth, 0)}px`;
    tooltip.style.top = `${Math.max(Math.min(top, frame.clientHeight - tooltip.offsetHeight), 0)}px`;
  }
}

function lineOf({ color, label, value }: Entry): Child {
  const swatch = color !== null && html('i', { class: 'swatch', '--color': `var(--${color})` });
  return html('li', '', swatch, html('span', '', label), html('b', '', value));
}
