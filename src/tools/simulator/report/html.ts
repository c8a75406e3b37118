import { barChart, lineChart } from './charts.js';
import { Markup, markup } from './markup.js';
import type { Report, Section, Table } from './report.js';
import { STYLE } from './style.js';

/** Renders a report as one self-contained page, with no scripts or external resources. */
export function toHtml({ title, subtitle, answer, figures, sections, method, notes }: Report): string {
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${title} · Warmfront simulator</title>
<style>${new Markup(STYLE)}</style>
</head>
<body>
<main>
<header><p class="brand">Warmfront simulator</p><h1>${title}</h1><p class="faint">${subtitle}</p></header>
<section class="answer">${answer.map((sentence) => markup`<p>${sentence}</p>`)}</section>
<dl class="figures">${figures.map(([label, value]) => markup`<div><dt>${label}</dt><dd>${value}</dd></div>`)}</dl>
${sections.map(sectionOf)}
<section>
<h2>Method</h2>
<dl class="method">${method.map(([label, value]) => markup`<dt>${label}</dt><dd>${value}</dd>`)}</dl>
${notes.length > 0 && markup`<ul>${notes.map((note) => markup`<li>Note: ${note}</li>`)}</ul>`}
</section>
</main>
</body>
</html>
`.source;
}

function sectionOf({ title, caption, chart, table }: Section): Markup {
  return markup`<section>
<h2>${title}</h2>
${caption !== undefined && markup`<p class="faint">${caption}</p>`}
${chart && (chart.kind === 'bars' ? barChart(chart) : lineChart(chart))}
${table && tableOf(table)}
</section>
`;
}

function tableOf({ header, rows, markedRow }: Table): Markup {
  const body = rows.map(
    (row, index) =>
      markup`<tr${index === markedRow && markup` class="marked"`}>${row.map((cell) => markup`<td>${cell}</td>`)}</tr>\n`,
  );
  return markup`<div class="scroll"><table>
<thead><tr>${header.map((cell) => markup`<th scope="col">${cell}</th>`)}</tr></thead>
<tbody>${body}</tbody>
</table></div>`;
}
