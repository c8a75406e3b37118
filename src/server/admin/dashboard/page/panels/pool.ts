import type { BackendReport } from '../../report.js';
import { type Child, find, html, render } from '../dom.js';
import { count, duration, percent } from '../format.js';
import { type Panel, sum, type View } from '../view.js';
import { meter } from './meter.js';
import { colorOf, ringOf } from './ring.js';

const WORDING = {
  ring: {
    title: 'Ring',
    about: "Outside, each backend's arcs of the hash ring. Inside, its share of the load.",
    share: 'Arcs',
  },
  cluster: {
    title: 'Cluster',
    about: "Outside, each node's slots. Inside, its share of the load.",
    share: 'Slots',
  },
};

/** Shows each backend's share of the keys, and its health. Hovering over a row highlights the backend's arcs. */
export class PoolPanel implements Panel {
  constructor(private readonly card: HTMLElement) {
    card.addEventListener('pointerover', ({ target }) => {
      const backend = (target as Element).closest('[data-backend]')?.getAttribute('data-backend');
      card.style.setProperty('--pointed', backend ?? null);
    });
    card.addEventListener('pointerleave', () => card.style.removeProperty('--pointed'));
  }

  show({ report: { pool } }: View): void {
    const { card } = this;
    card.hidden = pool === null;
    if (pool === null) return;
    const { title, about, share } = WORDING[pool.kind];
    const load = sum(pool.backends.map(({ requestsPerSecond }) => requestsPerSecond)) || 1;
    const headings = ['Backend', 'Health', share, 'Load', 'Round trip'];
    render(find('h2', card), title);
    render(
      find('header p', card),
      pool.isChanging ? 'Some keys are waiting to move. Run warmfront rebalance.' : about,
    );
    render(
      find('.body', card),
      ringOf(pool, load),
      html(
        'table',
        'servers',
        html(
          'thead',
          '',
          html('tr', '', ...headings.map((heading) => html('th', { scope: 'col' }, heading))),
        ),
        html('tbody', '', ...pool.backends.map((backend, index) => rowOf(backend, index, load, share))),
      ),
    );
  }
}

function rowOf(backend: BackendReport, index: number, load: number, shareLabel: string): Child {
  const { address, program, problem, share, requestsPerSecond, latencyMs } = backend;
  return html(
    'tr',
    { 'data-backend': index },
    html(
      'th',
      { scope: 'row' },
      html('i', { class: 'swatch', '--color': `var(--${colorOf(index)})` }),
      html('code', '', address),
      html('span', 'detail', problem ?? program),
    ),
    html(
      'td',
      '',
      html('span', problem === null ? 'badge up' : 'badge down', problem === null ? 'Up' : 'Down'),
    ),
    html('td', { 'data-label': shareLabel }, percent(share)),
    html(
      'td',
      { 'data-label': 'Load' },
      html(
        'span',
        'load',
        html('span', '', `${count(requestsPerSecond)}/s`),
        meter(requestsPerSecond / load, colorOf(index)),
      ),
    ),
    html('td', { 'data-label': 'Round trip' }, duration(latencyMs)),
  );
}
