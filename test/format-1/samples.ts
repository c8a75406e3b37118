// The made-up content of the kept folder and backup. Their files are never made again, so a write here must not change.
import { fileURLToPath } from 'node:url';
import { run } from '../storage/durability/harness/fixture.js';
import type { Command, Value } from '../support/client.js';
import type { Fixture } from './fixture.js';

const beside = (name: string): string => fileURLToPath(new URL(name, import.meta.url));
export const [FOLDER, BACKUP, TABLES] = ['folder', 'backup.wfb', 'tables.mjs'].map(beside);

const FAR_FUTURE_MS = Date.UTC(2200, 0);
const HOUR_MS = 3_600_000;
const FIRST_EVENT_MS = Date.UTC(2020, 0);
export const PLACES = ['rocksdb', 'journal', 'both'];

/** `first` writes a record, `then` changes it, and each read must give its reply afterwards. */
export interface Sample {
  first: Command[];
  then?: Command[];
  reads: [Command, Value][];
}

export const hourAt = (hour: number): number => FIRST_EVENT_MS + hour * HOUR_MS;
export const times = <Item>(count: number, make: (index: number) => Item): Item[] =>
  Array.from({ length: count }, (_, index) => make(index));
export const floats = (...numbers: number[]): Buffer => Buffer.from(Float32Array.from(numbers).buffer);

function strings(place: string): Sample[] {
  const key = (name: string): string => `text:${place}-${name}`;
  const long = 'again and '.repeat(300);
  return [
    {
      first: [['SET', key('plain'), 'plain']],
      then: [['APPEND', key('plain'), ' text']],
      reads: [[['GET', key('plain')], 'plain text']],
    },
    {
      first: [['SET', key('blob'), long]],
      then: [['SETRANGE', key('blob'), 1, 'GAIN']],
      reads: [[['GET', key('blob')], long.replace('gain', 'GAIN')]],
    },
    {
      first: [['SET', key('lasting'), 'lasting']],
      then: [['PEXPIREAT', key('lasting'), FAR_FUTURE_MS]],
      reads: [[['PEXPIRETIME', key('lasting')], FAR_FUTURE_MS]],
    },
    {
      first: [['FEATURE.SET', key('timed'), 'timed', 'TS', 5]],
      reads: [
        [['FEATURE.SET', key('timed'), 'older', 'TS', 4], null],
        [['GET', key('timed')], 'timed'],
      ],
    },
    {
      first: [['SET', key('gone'), 'gone']],
      then: [['DEL', key('gone')]],
      reads: [[['GET', key('gone')], null]],
    },
    { first: [['SET', `lz4:${place}`, long]], reads: [[['GET', `lz4:${place}`], long]] },
    {
      first: [['FEATURE.SETPREFIX', `kv:${place}`, 'BLOCKS', 'h1', 'one', 'h2', 'two']],
      then: [['FEATURE.SETPREFIX', `kv:${place}`, 'BLOCKS', 'h1', '', 'h7', 'seven']],
      reads: [
        [
          ['FEATURE.GETPREFIX', `kv:${place}`, 'HASHES', 'h1', 'h2', 'h3'],
          ['one', 'two'],
        ],
        [
          ['FEATURE.GETPREFIX', `kv:${place}`, 'HASHES', 'h1', 'h7'],
          ['one', 'seven'],
        ],
      ],
    },
  ];
}

function vectors(place: string, ordinal: number): Sample[] {
  // Each encoding holds its numbers exactly.
  const exact = { float32: floats(2, 3, 5, 7), fp16: floats(2, 4, 8, 32), int8: floats(2, 3, 8, 127) };
  const embedding = floats(...times(4, (at) => (at === ordinal ? 2 : 0)));
  return [
    ...Object.entries(exact).map(([table, vector]): Sample => ({
      first: [['SET', `${table}:${place}`, vector]],
      reads: [[['GET', `${table}:${place}`], vector.toString()]],
    })),
    {
      first: [['FEATURE.SET', `answers:${place}`, 'yes', 'VECTOR', embedding]],
      reads: [[['FEATURE.NEAR', 'answers', 'VECTOR', embedding], [[`answers:${place}`, '1', 'yes']]]],
    },
  ];
}

const namesOf = (count: number): string[] => times(count, (index) => String(index).padStart(3, '0'));

function hashes(id: string, count: number): Sample[] {
  const names = namesOf(count);
  const rest = names.slice(1);
  const hash = (key: string, value: string): Sample => ({
    first: [['HSET', key, ...names.flatMap((name) => [name, value])]],
    then: [['HDEL', key, names[0]]],
    reads: [
      [
        ['HMGET', key, ...names],
        [null, ...rest.map(() => value)],
      ],
      [['HLEN', key], rest.length],
    ],
  });
  const timed = hash(`timed:${id}`, 'v');
  return [
    // A large hash with no lifetimes is among the windows.
    ...(count < 100 ? [hash(`hash:${id}`, 'v'), hash(`lz4:${id}`, 'again and '.repeat(30))] : []),
    {
      first: [...timed.first, ['HPEXPIREAT', `timed:${id}`, FAR_FUTURE_MS, 'FIELDS', 1, names[1]]],
      then: timed.then,
      reads: [
        ...timed.reads,
        [
          ['HPEXPIRETIME', `timed:${id}`, 'FIELDS', 2, names[1], names[2]],
          [FAR_FUTURE_MS, -1],
        ],
      ],
    },
  ];
}

function collections(id: string, count: number): Sample[] {
  const names = namesOf(count);
  const rest = names.slice(1);
  return [
    {
      first: [['SADD', `set:${id}`, ...names]],
      then: [['SREM', `set:${id}`, names[0]]],
      reads: [
        [['SORT', `set:${id}`, 'ALPHA'], rest],
        [
          ['SMISMEMBER', `set:${id}`, ...names],
          [0, ...rest.map(() => 1)],
        ],
      ],
    },
    {
      first: [['RPUSH', `list:${id}`, ...names]],
      then: [['LPOP', `list:${id}`]],
      reads: [[['LRANGE', `list:${id}`, 0, -1], rest]],
    },
    {
      first: [['ZADD', `zset:${id}`, ...names.flatMap((name, index) => [index >> 2, name])]],
      then: [['ZPOPMIN', `zset:${id}`]],
      reads: [
        [['ZRANGE', `zset:${id}`, 0, -1], rest],
        [['ZMSCORE', `zset:${id}`, ...rest], rest.map((_, index) => String((index + 1) >> 2))],
      ],
    },
    {
      first: [['SADD', `deleted:${id}`, ...names]],
      then: [['DEL', `deleted:${id}`]],
      reads: [[['EXISTS', `deleted:${id}`], 0]],
    },
  ];
}

function windows(key: string, tiles: number): Sample {
  const add = (hour: number, delay: number, gate: string): Command => [
    ...['FEATURE.ADD', key, hourAt(hour)],
    ...['delay', delay, 'gate', gate],
  ];
  const features = { flights: tiles + 1, total: 2 * tiles, worst: 2, least: 0, gates: 3, latest: 'C' };
  return {
    first: times(tiles, (hour) => add(hour, 2, hour % 2 === 0 ? 'A' : 'B')),
    then: [add(tiles, 0, 'C')],
    reads: [[['FEATURE.GET', key, 'AT', hourAt(tiles + 1)], JSON.stringify(features)]],
  };
}

/** Each sample is there three times: in RocksDB, in the journal, and in RocksDB with its change in the journal. */
const [IN_ROCKSDB, IN_JOURNAL, IN_BOTH] = PLACES.map((place, ordinal) => [
  ...strings(place),
  ...vectors(place, ordinal),
  ...hashes(`${place}-small`, 10),
  ...hashes(`${place}-split`, 515),
  ...collections(`${place}-small`, 10),
  ...collections(`${place}-split`, 135),
  windows(`plane:${place}-small`, 4),
]);

// The journal has no recomputable values.
IN_ROCKSDB.push(
  { first: [['FEATURE.SET', 'text:dear', 'dear', 'COST', 100]], reads: [[['GET', 'text:dear'], 'dear']] },
  {
    first: [['SET', 'source:1', 'here']],
    then: [['GET', 'derived:1']],
    reads: [[['GET', 'derived:1'], 'from here']],
  },
  {
    first: [['HGETALL', 'profile:ada']],
    reads: [
      [
        ['HGETALL', 'profile:ada'],
        ['name', 'ada'],
      ],
    ],
  },
);
IN_BOTH.push(windows('plane:both-split', 515), {
  first: [['FEATURE.SET', 'voided:1', 'stale', 'COST', 100]],
  then: [['FEATURE.INVALIDATE', 'voided']],
  reads: [[['GET', 'voided:1'], null]],
});

export const SAMPLES = [...IN_ROCKSDB, ...IN_JOURNAL, ...IN_BOTH];

const firsts = (samples: Sample[]): Command[] => samples.flatMap(({ first }) => first);
const changes = (samples: Sample[]): Command[] => samples.flatMap(({ then = [] }) => then);

export const MAIN: Fixture = {
  folder: FOLDER,
  backup: BACKUP,
  tables: TABLES,
  writeToRocksDb: (client) =>
    run(client, [...firsts(IN_ROCKSDB), ...changes(IN_ROCKSDB), ...firsts(IN_BOTH)]),
  writeToJournal: (client) =>
    run(client, [...firsts(IN_JOURNAL), ...changes(IN_JOURNAL), ...changes(IN_BOTH)]),
  reads: SAMPLES.flatMap(({ reads }) => reads),
};
