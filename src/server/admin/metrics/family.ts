import { type Histogram, LATENCY_BOUNDS_MS } from '../../../base/index.js';

export type Labels = Record<string, string>;
export type Series<Value = number> = readonly [Labels, Value];

/** A snapshot of one metric, in the form that prom-client's registry expects from a collector. */
export interface Family {
  readonly name: string;
  readonly help: string;
  readonly type: 'counter' | 'gauge' | 'histogram';
  readonly values: readonly { labels: Labels; value: number; metricName?: string }[];
}

const PREFIX = 'warmfront_';
const BOUND_LABELS = [...LATENCY_BOUNDS_MS.map((ms) => String(Number((ms / 1000).toPrecision(2)))), '+Inf'];

export function counter(name: string, help: string, series: number | readonly Series[]): Family {
  return { ...gauge(`${name}_total`, help, series), type: 'counter' };
}

export function gauge(name: string, help: string, series: number | boolean | readonly Series[]): Family {
  const values =
    typeof series === 'object'
      ? series.map(([labels, value]) => ({ labels, value }))
      : [{ labels: {}, value: Number(series) }];
  return { name: PREFIX + name, help, type: 'gauge', values };
}

export function histogram(stem: string, help: string, series: readonly Series<Histogram>[]): Family {
  const name = `${PREFIX}${stem}_seconds`;
  const values = series.flatMap(([labels, { counts, sumMs }]) => {
    let count = 0;
    const buckets = BOUND_LABELS.map((le, bucket) => ({
      metricName: `${name}_bucket`,
      labels: { ...labels, le },
      value: (count += counts[bucket]),
    }));
    return [
      ...buckets,
      { metricName: `${name}_sum`, labels, value: sumMs / 1000 },
      { metricName: `${name}_count`, labels, value: count },
    ];
  });
  return { name, help, type: 'histogram', values };
}

/** Makes one series for each field of `values`, with `label` set to the field's name. */
export function by(label: string, values: Record<string, number>, others: Labels = {}): Series[] {
  return Object.entries(values).map(([name, value]) => [{ ...others, [label]: name }, value]);
}
