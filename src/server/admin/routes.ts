import type { AdminHost } from './admin-host.js';
import type { Answer, Route } from './answer.js';
import { assetRoutes } from './assets.js';
import { Dashboard } from './dashboard/dashboard.js';
import { metricsRoute } from './metrics/route.js';

/** The routes that exist once the data is loaded, by path. The health probes are not here, as they answer earlier. */
export function createRoutes(host: AdminHost, closing: AbortSignal): ReadonlyMap<string, Route> {
  const dashboard = new Dashboard(host, closing);
  return new Map<string, Route>([
    ...assetRoutes(),
    ['/dashboard.json', (query): Answer => dashboard.answer(query)],
    ['/metrics', metricsRoute(host)],
  ]);
}
