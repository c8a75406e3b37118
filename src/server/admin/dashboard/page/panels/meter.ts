import { type Child, html } from '../dom.js';

/** A bar filled to `share`, which illustrates a number shown beside it. `color` names a CSS variable. */
export function meter(share: number, color: string): Child {
  return html('span', {
    class: 'meter',
    '--share': Math.min(share, 1).toFixed(3),
    '--color': `var(--${color})`,
  });
}
