import { MB } from '../../src/base/config/number-types.js';
import { SeededRandom } from '../../src/base/random/seeded-random.js';
import { PIPELINE, ZIPF } from '../data-sets.js';
import { formatNumber } from '../format.js';
import { type ServerSpec, VALKEY, VALKEY_WITH_AOF } from '../servers/server.js';
import type { Sizes } from '../sizes.js';
import { type Command, ID, NOW, type Traffic, type Word } from '../traffic.js';
import type { Group, Side, Workload } from './workload.js';

export const HOUR_MS = 3_600_000;
export const TILES = 30 * 24;
/** The table of tables/windows.mjs that has the default options. */
export const TABLE = 'cached';
const KEY = `${TABLE}:${ID}`;
/** Few, because each hour of history is loaded over new connections. */
const HISTORY_CONNECTIONS = 4;
const EVENT_SHARE = 0.1;
/** Far more than the cache of the table `limited` has room for. */
const SKEWED_ENTITIES = 500;

/** A server with memory for all the tiles of that many entities. */
export function windowServer(entities: number): ServerSpec {
  const maxmemoryBytes = Math.ceil(entities / 1000) * 256 * MB;
  return { program: 'warmfront', maxmemoryBytes, tables: { module: 'windows.mjs', costAware: true } };
}

function addEvent(table: string, time: Word, amount = 42): Command {
  return ['FEATURE.ADD', `${table}:${ID}`, time, 'amount', String(amount)];
}

/** Adds an event to any tile of the window that is complete. */
function addLateEvent(): Command {
  const random = new SeededRandom(1);
  return addEvent(TABLE, () => Date.now() - random.integer(2 * HOUR_MS, TILES * HOUR_MS));
}

/** Every entity starts with an event in each hour of the window. */
function withHistory(table: string, traffic: Traffic): Side {
  const add = (hoursAgo: number): Traffic => ({
    command: addEvent(table, () => Date.now() - hoursAgo * HOUR_MS, hoursAgo % 97),
    ids: traffic.ids,
    pipeline: PIPELINE,
    connections: HISTORY_CONNECTIONS,
  });
  return {
    server: windowServer(traffic.ids),
    data: { ...add(TILES), bytes: 0 },
    preparation: Array.from({ length: TILES }, (_, hour) => add(TILES - 1 - hour)),
    traffic,
  };
}

/** The peer holds the three results for each entity, and computes nothing. */
function readyMade(server: ServerSpec, traffic: Traffic): Side {
  const command: Command = ['HSET', KEY, 'events', '721', 'mean', '46.13037447988904', 'most', '96'];
  return { server, data: { command, ids: traffic.ids, pipeline: PIPELINE, bytes: 0 }, traffic };
}

function amid(reads: Traffic, command: Command): Traffic {
  return { ...reads, updates: { command, share: EVENT_SHARE } };
}

export function windowsGroup({ entities }: Sizes): Group {
  const send = (command: Command): Traffic => ({ command, ids: entities, pipeline: PIPELINE });
  const read = send(['FEATURE.GET', KEY]);
  const hgetall = send(['HGETALL', KEY]);
  const hincrby = send(['HINCRBY', KEY, 'events', '1']);

  const readsAmid = (name: string, what: string, event: Command): Workload[] => {
    const subject = withHistory(TABLE, amid(read, event));
    const description = `\`FEATURE.GET\`, one request in ten ${what}`;
    return [
      {
        name,
        description,
        access: 'mixed',
        subject,
        baseline: readyMade(VALKEY_WITH_AOF, amid(hgetall, hincrby.command)),
      },
      {
        name: `${name}-cost`,
        description: `${description}, against reads alone`,
        access: 'mixed',
        subject: { ...subject, label: 'with events' },
        baseline: { ...withHistory(TABLE, read), label: 'reads alone' },
        aim: 0.5,
      },
    ];
  };

  return {
    name: 'windows',
    title: 'Windows',
    introduction:
      `Each of ${formatNumber(entities)} entities, such as users, has three aggregates of its events over 30-day windows. ` +
      'A tile holds the aggregates of one hour, and every hour has events. A late event falls in any past hour of the ' +
      'window. The peer computes nothing: it answers a read with `HGETALL` of the ready-made result, and takes an ' +
      'event as one `HINCRBY`.',
    workloads: [
      {
        name: 'window-read',
        description: '`FEATURE.GET`',
        access: 'read',
        subject: withHistory(TABLE, read),
        baseline: readyMade(VALKEY, hgetall),
        aim: 0.5,
      },
      {
        name: 'window-hgetall',
        description: '`HGETALL`',
        access: 'read',
        subject: withHistory(TABLE, hgetall),
        baseline: readyMade(VALKEY, hgetall),
        aim: 0.5,
      },
      ...readsAmid('window-mixed', 'an event', addEvent(TABLE, NOW)),
      ...readsAmid('window-late', 'a late event', addLateEvent()),
      {
        name: 'window-add',
        description: '`FEATURE.ADD`',
        access: 'write',
        subject: withHistory(TABLE, send(addEvent(TABLE, NOW))),
        baseline: readyMade(VALKEY_WITH_AOF, hincrby),
        aim: 0.4,
      },
      {
        name: 'window-add-late',
        description: '`FEATURE.ADD` of late events',
        access: 'write',
        subject: withHistory(TABLE, send(addLateEvent())),
        baseline: readyMade(VALKEY_WITH_AOF, hincrby),
      },
    ],
  };
}

export function windowCacheGroup(): Group {
  const side = (table: string, reads: Omit<Traffic, 'command'>): Side => ({
    ...withHistory(
      table,
      amid({ ...reads, command: ['FEATURE.GET', `${table}:${ID}`] }, addEvent(table, NOW)),
    ),
    label: table,
    cachedTable: table === 'uncached' ? undefined : table,
  });
  const busy = { ids: 1, pipeline: PIPELINE };
  const skewed = { ids: SKEWED_ENTITIES, pipeline: 1, skew: ZIPF };
  return {
    name: 'window-cache',
    title: 'The cache of windows',
    introduction:
      '`FEATURE.GET` reads three 30-day windows over hourly tiles, and one request in ten adds an event. Both sides ' +
      'are Warmfront, with and without the cache. The cache of `limited` is 16 KB, too small for most entities.',
    extraColumns: ['mean', 'cacheHits'],
    workloads: [
      {
        name: 'window-busy',
        description: 'one entity',
        access: 'mixed',
        subject: side('cached', busy),
        baseline: side('uncached', busy),
        aim: 5,
      },
      {
        name: 'window-skewed',
        description: `Zipf 0.99 over ${SKEWED_ENTITIES} entities, no pipeline`,
        access: 'mixed',
        subject: side('limited', skewed),
        baseline: side('uncached', skewed),
        measure: 'meanMs',
        aim: 1,
      },
    ],
  };
}
