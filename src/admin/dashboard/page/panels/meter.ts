import { type Child, html } from '../dom.js';

/** A bar that is filled to a share, beside a figure that says the same. `color` names a CSS variable. */
export function meter(share: number, color: string): Child {
  return html('span', {
    class: 'meter',
    '--share': Math.min(share, 1).toFixed(3),
    '--color': `var(--${color})`,
  });
}
