/* Compiled by `make typecheck`, and never run. */
import { defineTables, type WindowDefinition } from 'warmfront';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
/** `is<T>()(value)` compiles only if the value's type is exactly T. */
declare function is<Expected>(): <Actual>(
  value: Actual,
  ...proof: Same<Actual, Expected> extends true ? [] : [never]
) => null;
declare function fetchProfile(entity: string): Promise<{ name: string } | null>;

export const usual = defineTables({
  answers: {
    semantic: { dim: 2, threshold: 0.9, embed: (text) => Promise.resolve([text.length, 1]) },
    load: (text) => is<string>()(text),
  },
  clicks: { type: 'number', ttl: '60s' },
  views: { type: 'number' },
  ctr: {
    type: 'number',
    from: ['clicks', 'views'],
    version: 2,
    compute: ([c, v]) => (c ?? 0) / ((v ?? 0) + 100),
  },
  pair: {
    from: ['clicks'],
    keys: (entity) => entity.split(',').map((id) => `clicks:${id}`),
    compute: (all) => all.join(),
  },
  profile: { type: 'json', ttl: '1h', negativeTtl: '5m', load: async (entity) => fetchProfile(entity) },
  name: { from: ['profile'], compute: ([profile]: [{ name: string } | null]) => profile?.name },
});

defineTables({
  early: { from: ['late', 'loaded'], compute: (inputs) => is<[number | null, string | null]>()(inputs) },
  late: { type: 'number', compute: (inputs, entity) => is<[]>()(inputs) ?? is<string>()(entity) },
  loaded: { load: (entity) => is<string>()(entity) },
  text: {},
  blob: { type: 'bytes', maxmemory: '64mb' },
  row: { type: 'hash', load: () => ({ a: 1 }), save: (_, value) => is<Record<string, string>>()(value) },
  point: { type: 'vector', loadMany: async (all) => all.map(() => [1, 2]), fallback: [0, 0] },
  each: {
    from: ['text', 'blob', 'row', 'point'],
    compute(inputs) {
      return is<[string | null, Buffer | null, Record<string, string> | null, Float32Array | null]>()(inputs);
    },
  },
  keyed: {
    from: ['text', 'late'],
    compute: (inputs) => is<(string | number | null)[]>()(inputs),
    keys: (entity) => [entity],
  },
});

defineTables({ alone: { load: (entity) => is<string>()(entity) } });

// Each fault has a call of its own, since one can hide another.
// @ts-expect-error an input may be null
defineTables({ a: { type: 'number' }, b: { type: 'number', from: ['a'], compute: ([a]) => a + 1 } });
// @ts-expect-error there is one input
defineTables({ a: {}, b: { from: ['a'], compute: ([a, b]) => a ?? b } });
// @ts-expect-error an unknown table
defineTables({ a: {}, b: { from: ['c'], compute: () => null } });
// @ts-expect-error an unknown option
defineTables({ a: { type: 'number', tll: '1s' } });
// @ts-expect-error an unknown option beside nothing but functions
defineTables({ a: { load: (entity) => entity, safe: (entity: string) => entity } });
// @ts-expect-error an unknown type
defineTables({ a: { type: 'float' } });
// @ts-expect-error a bad duration
defineTables({ a: { ttl: '5 minutes' } });
// @ts-expect-error the default type is string
defineTables({ a: {}, b: { from: ['a'], compute: ([a]) => a?.length } });
// @ts-expect-error the same with nothing but a function
defineTables({ a: { load: (entity) => entity.length } });
// @ts-expect-error a result of the wrong type
defineTables({ a: { type: 'number', load: async (entity) => entity } });
// @ts-expect-error a batch of the wrong type
defineTables({ a: { type: 'number', loadMany: (entities) => entities } });
// @ts-expect-error a fallback of the wrong type
defineTables({ a: { type: 'number', load: () => 1, fallback: 'none' } });
// @ts-expect-error `save` is given a number
defineTables({ a: { type: 'number', load: () => 1, save: (_, value: string) => value } });

defineTables({
  plane: {
    tile: '1h',
    windows: { flights: { op: 'count', over: '7d' }, port: { op: 'last', of: 'origin', over: '7d' } },
  },
  flown: { type: 'number', from: ['plane'], compute: ([plane]) => Number(plane.flights) },
  // @ts-expect-error There is no such window.
  seen: { from: ['plane'], compute: ([plane]) => String(plane.airport) },
  // @ts-expect-error A mean is of some field.
  mean: { tile: '1h', windows: { delay: { op: 'avg', over: '7d' } } },
});

const windows = {
  flights: { op: 'count', over: '7d' },
  delayed: { op: 'count', of: 'delay', over: '7d' },
  total: { op: 'sum', of: 'delay', over: '7d' },
  p95: { op: 'percentile', of: 'delay', p: 0.95, over: '7d' },
  ports: { op: 'distinct', of: 'origin', over: '7d' },
  lastDelay: { op: 'last', of: 'delay', over: '7d' },
  firstPort: { op: 'first', of: 'origin', over: '7d' },
} as const;

defineTables({
  plane: { tile: '1h', windows },
  inline: {
    tile: '1h',
    windows: { count: { op: 'count', over: '7d' }, mean: { op: 'avg', of: 'delay', over: '7d' } },
  },
  exact: {
    from: ['plane', 'inline'],
    compute: ([plane, inline]) =>
      is<number>()(plane.flights) ??
      is<number>()(plane.delayed) ??
      is<number | null>()(plane.total) ??
      is<number | null>()(plane.p95) ??
      is<number | null>()(plane.ports) ??
      is<number | null>()(plane.lastDelay) ??
      is<number | string | null>()(plane.firstPort) ??
      is<{ count: number; mean: number | null }>()(inline),
  },
});

// These were correct when a window's value had the type `any`, so they must go on compiling.
declare const generated: Record<string, WindowDefinition>;
defineTables({
  plane: { tile: '1h', windows },
  wide: { tile: '1h', windows: generated },
  ratio: { type: 'number', from: ['plane'], compute: ([plane]) => plane.delayed / (plane.flights + 1) },
  guarded: {
    type: 'number',
    from: ['plane'],
    compute: ([{ flights, total }]) => (total ?? 0) / (flights ?? 1),
  },
  passed: { type: 'number', from: ['plane'], compute: ([plane]) => plane.lastDelay },
  text: { from: ['plane'], compute: ([plane]) => `${plane.firstPort}` },
  whole: { type: 'json', from: ['plane'], compute: ([plane]) => plane },
  fields: { type: 'hash', from: ['plane'], compute: ([plane]) => plane },
  annotated: {
    type: 'number',
    from: ['plane'],
    compute: ([plane]: [{ total: number | null }]) => plane.total,
  },
  mutated: { type: 'number', from: ['plane'], compute: ([plane]) => (plane.total ??= 0) },
  keyed: {
    type: 'number',
    from: ['plane'],
    keys: (entity) => [`plane:${entity}`],
    compute: (planes) => planes.reduce((sum, { flights }) => sum + flights, 0),
  },
  unchecked: { type: 'number', from: ['wide'], compute: ([wide]) => wide.flights * 2 },
});
defineTables({
  a: { tile: '1h', windows },
  // @ts-expect-error The sum of an empty window is null.
  b: { type: 'number', from: ['a'], compute: ([a]) => a.total + 1 },
});
// @ts-expect-error A count is no text.
defineTables({ a: { tile: '1h', windows }, b: { from: ['a'], compute: ([a]) => a.flights } });
// @ts-expect-error Text such as 42 is stored as a number.
defineTables({ a: { tile: '1h', windows }, b: { from: ['a'], compute: ([a]) => a.firstPort?.trim() } });

defineTables({
  day: { load: (date) => date, schedule: { cron: '0 0 * * *', entities: (now) => [now.toISOString()] } },
  top: { from: ['day'], compute: ([day]) => day, schedule: { every: '5m', entities: ['a', 7] } },
});
// @ts-expect-error A schedule has an interval or a cron expression.
defineTables({ a: { load: () => '', schedule: { every: '5m', cron: '0 0 * * *', entities: [] } } });
