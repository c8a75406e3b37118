import type { PoolReport } from '../../report.js';
import { type Child, svg } from '../dom.js';

/** The theme has this many colours for backends. */
const COLORS = 8;
const RADIUS = 90;
const LOAD_RADIUS = 72;
/** The gap between two backends on the inner circle, as a fraction of the circle. */
const LOAD_GAP = 0.008;

export function colorOf(index: number): string {
  return `backend-${index % COLORS}`;
}

/** The attributes by which CSS colours a backend's shapes, and highlights them on hover. */
function attributesOf(index: number): Record<string, string | number> {
  return { 'data-backend': index, '--index': index, '--color': `var(--${colorOf(index)})` };
}

/**
 * Draws a proxy's backends as two circles. The outer one shows which backend owns each stretch of key hashes, and the
 * inner one each backend's share of the requests. `load` is the total of all backends' requests a second.
 */
export function ringOf({ backends, owners }: PoolReport, load: number): Child {
  const up = backends.filter(({ problem }) => problem === null).length;
  const pointAt = (cell: number): string => {
    const angle = (2 * Math.PI * cell) / owners.length;
    return `${(RADIUS * Math.sin(angle)).toFixed(2)},${(-RADIUS * Math.cos(angle)).toFixed(2)}`;
  };
  const paths = backends.map(() => '');
  owners.forEach((owner, cell) => {
    if (owner >= 0)
      paths[owner] += `${owners[cell - 1] === owner ? '' : `M${pointAt(cell)}`}L${pointAt(cell + 1)}`;
  });
  const arcs = backends.map(({ address, problem }, index) =>
    svg(
      'path',
      { d: paths[index], class: problem === null ? '' : 'down', ...attributesOf(index) },
      svg('title', '', address),
    ),
  );
  let start = 0;
  const loads = backends.map(({ requestsPerSecond }, index) => {
    const share = requestsPerSecond / load;
    const dashes = { 'stroke-dasharray': `${Math.max(share - LOAD_GAP, 0)} 1`, 'stroke-dashoffset': -start };
    start += share;
    return svg('circle', {
      class: 'load-share',
      r: LOAD_RADIUS,
      pathLength: 1,
      ...dashes,
      ...attributesOf(index),
    });
  });
  return svg(
    'svg',
    {
      class: 'ring',
      viewBox: '-100 -100 200 200',
      role: 'img',
      'aria-label': `${up} of ${backends.length} backends are up`,
    },
    svg('circle', { class: 'track', r: RADIUS }),
    ...arcs,
    svg('g', { transform: 'rotate(-90)' }, ...loads),
    svg(
      'text',
      { class: up < backends.length ? 'value down' : 'value', y: 4 },
      `${up} of ${backends.length}`,
    ),
    svg('text', { y: 24 }, 'backends up'),
  );
}
