import { formatTable } from '../../../base/index.js';
import type { Fact, Report, Table } from './report.js';

/** Renders a report for a terminal. Charts are left out, and a highlighted row starts with `>`. */
export function toText({ title, subtitle, answer, figures, sections, method, notes }: Report): string {
  const tables = sections.flatMap(({ title, caption, table }) =>
    table === undefined ? [] : [[title, ...linesOf(table), ...(caption ? [`  ${caption}`] : [])]],
  );
  const blocks = [
    [`${title}: ${subtitle}`],
    answer,
    factLines(figures),
    ...tables,
    factLines(method),
    notes.map((note) => `Note: ${note}`),
  ];
  return blocks.flatMap((lines) => (lines.length === 0 ? [] : lines.join('\n'))).join('\n\n');
}

function linesOf({ header, rows, markedRow }: Table): string[] {
  const [head, ...body] = formatTable([header, ...rows]).split('\n');
  return [head, ...body.map((line, index) => (index === markedRow ? `>${line.slice(1)}` : line))];
}

function factLines(facts: readonly Fact[]): string[] {
  const width = Math.max(...facts.map(([label]) => label.length));
  return facts.map(([label, value]) => `${label.padEnd(width)}  ${value}`);
}
