import { find, html, render } from '../dom.js';
import { count } from '../format.js';
import type { Panel, View } from '../view.js';

/** Lists the most read keys, each with a bar for its reads a second. */
export class HotKeysPanel implements Panel {
  constructor(private readonly card: HTMLElement) {}

  show({ report: { hotKeys } }: View): void {
    const most = Math.max(...hotKeys.map(({ readsPerSecond }) => readsPerSecond)) || 1;
    const rows = hotKeys.map(({ key, readsPerSecond, copies }) =>
      html(
        'li',
        { '--share': (readsPerSecond / most).toFixed(3) },
        html('code', { title: key }, key),
        copies > 0 && html('span', 'badge', copies === 1 ? '1 copy' : `${copies} copies`),
        html('b', '', count(readsPerSecond)),
      ),
    );
    render(
      find('.body', this.card),
      rows.length === 0
        ? html('p', 'empty', 'No key is read often enough to stand out')
        : html('ol', 'ranking', ...rows),
    );
  }
}
