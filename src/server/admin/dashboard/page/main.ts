import { find, html } from './dom.js';
import { Poller } from './poller.js';
import { showHeader } from './header.js';
import { HotKeysPanel } from './panels/hot-keys.js';
import { LatencyPanel } from './panels/latency.js';
import { MemoryPanel } from './panels/memory.js';
import { PoolPanel } from './panels/pool.js';
import { ReplicationPanel } from './panels/replication.js';
import { SizingPanel } from './panels/sizing.js';
import { TablesPanel } from './panels/tables.js';
import { TiersPanel } from './panels/tiers.js';
import { TilesPanel } from './panels/tiles.js';
import { type Panel, type Range, RANGES, viewOf } from './view.js';

const poller = new Poller();
const panels: readonly Panel[] = [
  new TilesPanel(find('#tiles')),
  new ReplicationPanel(find('#replication')),
  new TiersPanel(find('#tiers')),
  new SizingPanel(find('#sizing')),
  new PoolPanel(find('#pool')),
  new LatencyPanel(find('#latency')),
  new MemoryPanel(find('#memory')),
  new TablesPanel(find('#tables')),
  new HotKeysPanel(find('#hot-keys')),
];
const buttons = new Map(RANGES.map((range) => [range, html('button', { type: 'button' }, range.label)]));
/** The time range that the user clicked, or null until then. */
let chosen: Range | null = null;

function show(): void {
  const { report, samples } = poller;
  showHeader(poller);
  if (report === null || samples.length === 0) return;
  // A server that has just started has too few samples to fill a longer range.
  const range = chosen ?? RANGES[samples.length < RANGES[1].seconds / 2 ? 0 : 1];
  for (const [each, button] of buttons) button.ariaPressed = String(each === range);
  find('main').hidden = false;
  const view = viewOf(report, samples, range);
  for (const panel of panels) panel.show(view);
}

for (const [range, button] of buttons) {
  find('#ranges').append(button);
  button.addEventListener('click', () => {
    chosen = range;
    show();
  });
}
void poller.follow(show);
