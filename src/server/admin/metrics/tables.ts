/*
 * Prometheus metrics for tables, each the keys that share a prefix. A declared table may have functions from the user's
 * tables module: `compute` or `load` (its source), `save` and `embed`. The helpers named `each...` make one series for
 * each table, each table with a source, or each function.
 */
import type { Table } from '../../../storage/index.js';
import type { DeclaredTable, FunctionRunner } from '../../../tables/index.js';
import type { AdminHost } from '../admin-host.js';
import { by, counter, type Family, gauge, type Series } from './family.js';
import { labelOf } from './label.js';
import type { TableChoice } from './table-choice.js';

/**
 * Each series is one counter of one table, never a sum over tables. So when a counter is dropped or restarted,
 * Prometheus sees an ordinary counter reset.
 */
export function tableMetrics({ store, features }: AdminHost, choice: TableChoice): Family[] {
  const { tables, spillRule } = store.engine.tiers;
  const all = tables.inUse();
  const chosen = choice.choose(all).map((stored) => ({ stored, labels: { table: labelOf(stored.name) } }));
  const withFunctions = chosen.flatMap(({ stored, labels }) => {
    const declared = features.catalog.named(stored.name);
    return declared !== undefined && sourcesOf(declared).length > 0 ? [{ declared, labels }] : [];
  });

  const hasFunction = (table: DeclaredTable): boolean => table.hasFunction;
  const each = (valueOf: (table: Table) => number): Series[] =>
    chosen.map(({ stored, labels }) => [labels, valueOf(stored)]);
  const eachSourced = (valueOf: (table: DeclaredTable) => number, isIncluded = hasFunction): Series[] =>
    withFunctions.flatMap(({ declared, labels }) =>
      isIncluded(declared) ? [[labels, valueOf(declared)]] : [],
    );
  const eachFunction = (valueOf: (source: FunctionRunner) => number): Series[] =>
    withFunctions.flatMap(({ declared, labels }) =>
      sourcesOf(declared).map((source): Series => [{ ...labels, function: source.name }, valueOf(source)]),
    );
  const activity = (name: 'misses' | 'spillWrites' | 'writeSkips'): Series[] =>
    each((table) => table.activity[name]);
  const statistic = (name: 'computes' | 'scheduleErrors' | 'staleHits' | 'fallbacks'): Series[] =>
    eachSourced(({ stats }) => stats[name]);
  const loads = eachSourced(({ stats }) => stats.loads, usesSource);
  const hits = chosen.flatMap(({ stored, labels }) =>
    by('tier', { memory: stored.activity.memoryHits, disk: stored.activity.diskHits }, labels),
  );

  return [
    gauge('tables', 'Tables, with those that have no series of their own.', all.length),
    // The count can go negative: after a reload changes prefixes, keys on disk stay counted in their old tables.
    gauge(
      'table_keys',
      "A table's keys in either tier.",
      each(({ keys }) => Math.max(keys, 0)),
    ),
    gauge(
      'table_memory_bytes',
      "A table's records in memory.",
      each(({ memoryBytes }) => memoryBytes),
    ),
    counter('table_hits', "Reads that found a table's key, by where it was.", hits),
    counter('table_misses', 'Reads of keys that a table lacks.', activity('misses')),
    counter('table_spills', 'Evicted records that were written.', activity('spillWrites')),
    counter('table_skipped_writes', 'Evicted records that were dropped.', activity('writeSkips')),
    counter('table_computes', 'Calls of compute.', statistic('computes')),
    counter(
      'table_schedule_errors',
      "Failures in the runs of a table's schedule.",
      statistic('scheduleErrors'),
    ),
    counter('table_loads', 'Entities asked of the origin.', loads),
    counter('table_stale_hits', 'Reads that were given a stale value.', statistic('staleHits')),
    counter('table_fallbacks', 'Reads that were given the fallback.', statistic('fallbacks')),
    gauge(
      'table_cost_seconds',
      'What it takes to make a record again.',
      eachSourced(({ cost }) => cost.fullMs / 1000),
    ),
    gauge(
      'table_spilling',
      "Whether a table's evicted results are written to disk rather than made again.",
      eachSourced(({ stored }) => Number(spillRule.keepsResultsOf(stored))),
    ),
    counter(
      'function_errors',
      "Calls of a table's function that failed.",
      eachFunction(({ errors }) => errors),
    ),
    gauge(
      'function_breaker_open',
      "Whether a table's function is cut off after failures.",
      eachFunction(({ breaker }) => Number(breaker.reason !== null)),
    ),
  ];
}

/**
 * Whether the table calls `compute` or `load`. A semantic table's `load` answers texts rather than keys, so
 * `hasFunction` is false for it.
 */
function usesSource({ hasFunction, spec }: DeclaredTable): boolean {
  return hasFunction || Boolean(spec.semantic?.answer);
}

function sourcesOf(table: DeclaredTable): FunctionRunner[] {
  const { spec, source, saver, embedder } = table;
  return [
    ...(usesSource(table) ? [source] : []),
    ...(spec.save ? [saver] : []),
    ...(spec.semantic?.embed ? [embedder] : []),
  ];
}
