/*
 * The report of `warmfront project`, on how much the fitted matrix distorts the vectors that it shortens. That is
 * measured on vectors that were "held out": not used for the fit. A vector's "energy" is its squared length.
 */
import { escapeControls, formatCount, formatPercent, formatQuantity } from '../../base/index.js';
import { type Fit, NEIGHBOURS, type Reservoir } from '../../tools/index.js';

const COSINE_DECIMALS = 4;

export function reportText(fit: Fit, { good, bad }: Reservoir, path: string): string {
  const { matrix, fitted, heldOut, loss } = fit;
  const mean = loss.meanCosineError.toFixed(COSINE_DECIMALS);
  const worst = loss.worstCosineError.toFixed(COSINE_DECIMALS);
  const leftOut = bad > 0 ? ` Left out ${formatQuantity(bad, 'bad vector')}.` : '';
  return `Wrote ${escapeControls(path)}, which projects ${matrix.columns} dimensions to ${matrix.rows}.
It was fitted on ${formatCount(fitted)} of the ${formatCount(good)} vectors that were read.${leftOut}

Among ${formatCount(heldOut)} others, which were held out:
  energy kept              ${formatPercent(loss.energyKept)}
  error of a cosine        ${mean} on average, ${worst} at worst
  top-${NEIGHBOURS} neighbours kept   ${formatPercent(loss.neighboursKept)}`;
}

export function reportJson({ matrix, fitted, heldOut, loss }: Fit, { good, bad }: Reservoir): string {
  return JSON.stringify({ from: matrix.columns, to: matrix.rows, read: good, bad, fitted, heldOut, ...loss });
}
