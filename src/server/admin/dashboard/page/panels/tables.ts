import type { TableReport } from '../../report.js';
import { type Child, find, html, render, svg } from '../dom.js';
import { bytes, count, duration, percent, plural } from '../format.js';
import type { Panel, View } from '../view.js';
import { meter } from './meter.js';

const DECISIONS: Readonly<Record<TableReport['decision'], [label: string, meaning: string]>> = {
  spill: ['Spills', 'A record that leaves memory is written to disk'],
  recompute: ['Recomputes', 'A record that leaves memory is dropped, and got again when it is read'],
  mixed: ['By cost', 'Each record is written to disk or dropped, by the cost that it came with'],
};
const ARROW = 4;
/** With more columns than this, the card takes the page's whole width. */
const COLUMNS_BESIDE_HOT_KEYS = 3;

/** Draws the tables' dependency graph, in columns by depth. Tables outside the graph are listed below it. */
export class TablesPanel implements Panel {
  private readonly body: HTMLElement;
  private tables: readonly TableReport[] = [];

  constructor(private readonly card: HTMLElement) {
    this.body = find('.body', card);
    new ResizeObserver(this.drawEdges.bind(this)).observe(this.body);
  }

  show({ report: { tables, tableCount, diskCostMs } }: View): void {
    this.tables = tables;
    const listed = tables.length < tableCount ? `${tables.length} of ${plural(tableCount, 'table')}. ` : '';
    render(
      find('header p', this.card),
      `${listed}A record spills if it costs more than the disk, now ${duration(diskCostMs)}`,
    );

    const places = placesOf(tables);
    this.card.classList.toggle(
      'is-deep',
      [...places.values()].some(({ column }) => column > COLUMNS_BESIDE_HOT_KEYS),
    );
    const nodes = tables.map((table, index) => nodeOf(table, index, tables, places.get(index)));
    const alone = nodes.filter((_, index) => !places.has(index));
    render(
      this.body,
      tables.length === 0 && html('p', 'empty', 'No tables yet. The key user:42 would begin the table user.'),
      places.size > 0 && html('ul', 'linked', ...nodes.filter((_, index) => places.has(index))),
      alone.length > 0 && html('ul', 'alone', ...alone),
    );
    this.drawEdges();
  }

  private drawEdges(): void {
    const node = (index: number): HTMLElement => find(`[data-table="${index}"]`, this.body);
    const edges = this.tables.flatMap(({ inputs }, index) =>
      inputs.map((input) => edgeOf(node(input), node(index))),
    );
    render(find('.edges', this.card), ...edges);
  }
}

interface Place {
  readonly column: number;
  readonly row: number;
}

/** Puts each table one column past its deepest input, and in the same row as its first input if there is room. */
function placesOf(tables: readonly TableReport[]): Map<number, Place> {
  const isInput = new Set(tables.flatMap(({ inputs }) => inputs));
  const places = new Map<number, Place>();
  const freeRows: (number | undefined)[] = [];
  tables.forEach(({ inputs }, index) => {
    if (inputs.length === 0 && !isInput.has(index)) return;
    const before = inputs.flatMap((input) => places.get(input) ?? []);
    const column = Math.max(0, ...before.map((place) => place.column)) + 1;
    const row = Math.max(freeRows[column] ?? 1, before.at(0)?.row ?? 1);
    freeRows[column] = row + 1;
    places.set(index, { column, row });
  });
  return places;
}

function nodeOf(table: TableReport, index: number, tables: readonly TableReport[], place?: Place): Child {
  const { name, kind, inputs, keys, keysInMemory, memoryBytes, costMs, decision } = table;
  const [label, meaning] = DECISIONS[decision];
  const source = inputs.length > 0 ? `from ${inputs.map((input) => tables[input].name).join(', ')}` : kind;
  const residentShare = keys === 0 ? 0 : keysInMemory / keys;
  return html(
    'li',
    { class: 'node', 'data-table': index, ...(place && { '--column': place.column, '--row': place.row }) },
    html(
      'p',
      'line',
      html('code', { title: name }, name),
      html('span', { class: `badge ${decision}`, title: meaning }, label),
    ),
    html(
      'p',
      'line detail',
      html('span', { title: source }, source),
      costMs !== null &&
        html('span', { title: 'The time to get one record again' }, 'cost ', html('b', '', duration(costMs))),
    ),
    meter(residentShare, 'tier-memory'),
    html(
      'p',
      { class: 'line detail', title: `${percent(residentShare)} of its keys are in memory` },
      html('span', '', `${count(keysInMemory)} of ${count(keys)} in memory`),
      html('span', '', bytes(memoryBytes)),
    ),
  );
}

/** Draws the arrow between two tables. An arrow that crosses other columns runs in the gap between their rows. */
function edgeOf(from: HTMLElement, to: HTMLElement): Child {
  const [x1, y1] = [from.offsetLeft + from.offsetWidth, from.offsetTop + from.offsetHeight / 2];
  const [x2, y2] = [to.offsetLeft - 1, to.offsetTop + to.offsetHeight / 2];
  const { columnGap, rowGap } = getComputedStyle(from.parentElement ?? from);
  const gutter = parseFloat(columnGap);
  const bend = (x: number, y: number, toY: number): string =>
    `C${x + gutter / 2},${y} ${x + gutter / 2},${toY} ${x + gutter - ARROW},${toY}`;
  const lane = y1 + ((y2 < y1 ? -1 : 1) * (from.offsetHeight + parseFloat(rowGap))) / 2;
  const course =
    x2 - x1 < 2 * gutter
      ? bend(x1, y1, y2)
      : `${bend(x1, y1, lane)} H${x2 - gutter} ${bend(x2 - gutter, lane, y2)}`;
  const head = `m${-ARROW},${-ARROW} l${ARROW},${ARROW} l${-ARROW},${ARROW}`;
  return svg('path', { d: `M${x1},${y1} ${course} H${x2} ${head}` });
}
