/*
 * Draws charts as HTML and SVG. Positions are percentages rather than coordinates in a scaled drawing, so that text
 * keeps its size on any screen.
 */
import { formatPercent } from '../../../base/index.js';
import { type Markup, markup } from './markup.js';
import type { BarChart, LineChart } from './report.js';

const Y_STEPS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2];
const MAX_Y_TICKS = 5;
/** The minimum distance between labels on the x axis, in percent. It is wide enough for a phone's screen. */
const LABEL_SPACING = 19;
const MAX_VISIBLE_DOTS = 24;

export function barChart({ names, groups, format }: BarChart): Markup {
  const most = Math.max(...groups.flatMap(({ values }) => values), Number.MIN_VALUE);
  const bar = (value: number, index: number): Markup =>
    markup`<span>${names[index]}</span><span class="track"><i class="s${index}" style="width:${percent(value / most)}%"></i></span><b>${format(value)}</b>`;
  return markup`<div class="groups">${groups.map(
    ({ name, values }) => markup`<div><h3>${name}</h3><div class="bars">${values.map(bar)}</div></div>`,
  )}</div>`;
}

export function lineChart(chart: LineChart): Markup {
  const { xs, series, formatX, markedIndex = -1 } = chart;
  const scaled = chart.isLogarithmic ? xs.map(Math.log) : xs;
  const span = scaled[scaled.length - 1] - scaled[0];
  // Each point's distance from the left edge, in percent. `topOf` gives the distance from the top.
  const lefts = scaled.map((x) => percent(span === 0 ? 0.5 : (x - scaled[0]) / span));
  const highest = Math.max(...series.flatMap(({ shares }) => shares), Y_STEPS[0]);
  const step = Y_STEPS.find((each) => each * MAX_Y_TICKS >= highest) ?? 1 / MAX_Y_TICKS;
  const ticks = Array.from({ length: Math.ceil(highest / step) + 1 }, (_, index) => index * step);
  const topOf = (share: number): number => percent(1 - share / ticks[ticks.length - 1]);

  const yAxis = ticks.map(
    (tick) =>
      markup`<line x2="100%" y1="${topOf(tick)}%" y2="${topOf(tick)}%"/><text x="-8" y="${topOf(tick)}%" dy="4" text-anchor="end">${formatPercent(tick, step < 0.01 ? 1 : 0)}</text>`,
  );
  const xAxis = labelled(lefts, markedIndex).map(
    (index) =>
      markup`<line class="${index === markedIndex && 'marked'}" x1="${lefts[index]}%" x2="${lefts[index]}%" y2="100%"/><text class="${index === markedIndex && 'marked'}" x="${lefts[index]}%" y="100%" dy="20" text-anchor="middle">${formatX(xs[index])}</text>`,
  );
  const lines = series.map(({ name, shares }, order) => {
    const points = shares.map((share, index) => `${lefts[index]},${topOf(share)}`).join(' ');
    const dots = shares.map(
      (share, index) =>
        markup`<circle cx="${lefts[index]}%" cy="${topOf(share)}%" r="${index === markedIndex ? 5 : 3}"><title>${name} at ${formatX(xs[index])}: ${formatPercent(share)}</title></circle>`,
    );
    return markup`<g class="line${order}${xs.length > MAX_VISIBLE_DOTS && ' dense'}"><svg viewBox="0 0 100 100" preserveAspectRatio="none"><polyline points="${points}"/></svg>${dots}</g>`;
  });
  const legend = series.map(({ name }, order) => markup`<span><i class="line${order}"></i>${name}</span>`);
  return markup`<figure>
<div class="legend"><span>${chart.yLabel}</span>${series.length > 1 && legend}</div>
<div class="plot"><svg role="img" aria-label="${chart.yLabel} by ${chart.xLabel}">${yAxis}${xAxis}${lines.toReversed()}</svg></div>
<figcaption>${chart.xLabel}${chart.isLogarithmic && ', on a logarithmic scale'}</figcaption>
</figure>`;
}

/** Chooses the points that get a label on the x axis: the marked point, and as many others as fit. */
function labelled(lefts: readonly number[], markedIndex: number): number[] {
  const chosen = markedIndex === -1 ? [] : [markedIndex];
  for (const index of [lefts.length - 1, ...lefts.keys()])
    if (chosen.every((other) => Math.abs(lefts[other] - lefts[index]) >= LABEL_SPACING)) chosen.push(index);
  return chosen;
}

function percent(share: number): number {
  return Math.round(share * 10_000) / 100;
}
