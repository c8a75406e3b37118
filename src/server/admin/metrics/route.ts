import { createRequire } from 'node:module';
import type * as PromClient from 'prom-client';
import type { Histogram } from '../../../base/index.js';
import type { AdminHost } from '../admin-host.js';
import type { Answer } from '../answer.js';
import { watchEventLoop } from './event-loop.js';
import { type Family, histogram } from './family.js';
import { replicationMetrics } from './replication.js';
import { diskMetrics, memoryMetrics, recordMetrics } from './store.js';
import { TableChoice } from './table-choice.js';
import { tableMetrics } from './tables.js';
import { trafficMetrics } from './traffic.js';

/**
 * Default metrics to drop. The gauges that end in `_total` break Prometheus's conventions, and we have our own
 * histogram for the event loop.
 */
const UNWANTED_DEFAULTS = /^nodejs_(active_|eventloop_|heap_space_)/;
const HOUR_MS = 3_600_000;

/** prom-client's monitors cannot be stopped, so the servers of a process share one set. */
let monitors: { ofProcess: PromClient.Registry; delays: Histogram } | undefined;

/** Serves `/metrics`. Nothing is counted just for metrics: a scrape reads the server's own counters, all at once. */
export function metricsRoute(host: AdminHost): () => Promise<Answer> {
  // The server's bundle would load an imported package at every start, even with no HTTP port.
  const library = createRequire(import.meta.url)('prom-client') as typeof PromClient;
  const { ofProcess, delays } = (monitors ??= {
    ofProcess: processRegistry(library),
    delays: watchEventLoop(),
  });
  const tables = new TableChoice();

  const scrape = async (): Promise<Answer> => {
    const registry = library.Registry.merge([ofProcess]);
    for (const family of [
      ...trafficMetrics(host),
      ...recordMetrics(host),
      ...memoryMetrics(host),
      ...diskMetrics(host),
      ...replicationMetrics(host),
      ...tableMetrics(host, tables),
      ...host.role.poolMetrics(),
      histogram('event_loop_delay', 'How long the thread that runs commands was kept from new work.', [
        [{}, delays],
      ]),
    ])
      registry.registerMetric(collectorOf(family));
    return { status: 200, type: registry.contentType, body: await registry.metrics() };
  };

  // Concurrent requests share one scrape.
  let scraping: Promise<Answer> | null = null;
  return () => (scraping ??= scrape().finally(() => (scraping = null)));
}

function processRegistry({ collectDefaultMetrics, Registry }: typeof PromClient): PromClient.Registry {
  const register = new Registry();
  // prom-client's event loop monitor cannot be turned off, only slowed down.
  collectDefaultMetrics({ register, eventLoopMonitoringPrecision: HOUR_MS });
  for (const { name } of register.getMetricsAsArray())
    if (UNWANTED_DEFAULTS.test(name)) register.removeSingleMetric(name);
  return register;
}

/**
 * Wraps a snapshot in the little that a registry needs from a metric. prom-client's own histogram will not do, because
 * it accepts only one observation at a time.
 */
function collectorOf(family: Family): PromClient.Metric {
  return { name: family.name, get: (): Family => family } as unknown as PromClient.Metric;
}
