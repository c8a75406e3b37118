import { readFileSync } from 'node:fs';
import { parse } from 'csv-parse/sync';
import { dataPath } from './data-path.js';

/** A make and model, not one airframe: nothing in vega-datasets has tail numbers. */
export interface Aircraft {
  readonly model: string;
  strikes: number;
  costDollars: number;
}

/** Wildlife strikes by model, the most struck first. Source: the FAA's reports, as sampled in vega-datasets. */
export function readAircraft(): Aircraft[] {
  const reports = parse<Record<string, string>>(readFileSync(dataPath('birdstrikes.csv')), { columns: true });
  const byModel = new Map<string, Aircraft>();
  for (const report of reports) {
    const model = report['Aircraft Make Model'];
    const aircraft = byModel.get(model) ?? { model, strikes: 0, costDollars: 0 };
    aircraft.strikes++;
    aircraft.costDollars += Number(report['Cost Total $']);
    byModel.set(model, aircraft);
  }
  return [...byModel.values()].sort((a, b) => b.strikes - a.strikes);
}
