import { PIPELINE } from './data-sets.js';
import { ID, type Traffic } from './traffic.js';
import type { Side, Workload } from './sides.js';

const HOUR_MS = 3_600_000;
const TILES = 30 * 24;
const SKEWED_ENTITIES = 500;
const MEMORY_BYTES = 256 * 2 ** 20;

/** Every entity has an event in each hour of the window, and one request in ten adds another to the open tile. */
function side(table: string, entities: number, reads: Pick<Traffic, 'pipeline' | 'skew'>): Side {
  const key = `${table}:${ID}`;
  const add = (hoursAgo: number): Traffic => ({
    command: ['FEATURE.ADD', key, String(Date.now() - hoursAgo * HOUR_MS), 'amount', String(hoursAgo % 97)],
    ids: entities,
    pipeline: PIPELINE,
  });
  return {
    label: table,
    server: {
      program: 'warmfront',
      maxmemoryBytes: MEMORY_BYTES,
      tables: { module: 'windows.mjs', costAware: true },
    },
    data: { ...add(TILES), bytes: 0 },
    preparation: Array.from({ length: TILES }, (_, hour) => add(TILES - 1 - hour)),
    // An hour ahead, so that the tile is still open however long the other workloads take.
    traffic: {
      command: ['FEATURE.GET', key],
      ids: entities,
      ...reads,
      updates: { command: add(-1).command, share: 0.1 },
    },
  };
}

export function windowWorkloads(): Workload[] {
  const busy = { pipeline: PIPELINE };
  const skewed = { pipeline: 1, skew: { zipfExponent: 0.99 } };
  return [
    {
      name: 'window-busy',
      description:
        'FEATURE.GET of 30-day windows of hourly tiles on one entity; one request in ten adds an event',
      access: 'mixed',
      subject: side('cached', 1, busy),
      baseline: side('uncached', 1, busy),
      target: 5,
    },
    {
      name: 'window-skewed',
      description: `the same by Zipf 0.99 over ${SKEWED_ENTITIES} entities, with a cache for about a fifth of them`,
      access: 'mixed',
      subject: side('limited', SKEWED_ENTITIES, skewed),
      baseline: side('uncached', SKEWED_ENTITIES, skewed),
      measure: 'meanMs',
      target: 1,
    },
  ];
}
