import type { Argument, Command, Random } from '../../../support/client.js';
import type { Inputs, Recipe } from '../harness/inputs.js';
import { member } from '../harness/members.js';

/** A city, the poles' edges, the date line and the origin, where the grid's cells meet. */
const CENTRES = [
  [13.4, 52.5],
  [-70, -84.9],
  [100, 85],
  [179.99, 0],
  [-179.99, 67],
  [0, 0],
];
const UNITS = ['m', 'KM', 'km', 'mi', 'ft'];

/** Near one of the centres. Many positions are the same, so that their distances tie. */
export function position(random: Random): Argument[] {
  const reach = random.pick([0.001, 0.1, 0.1, 5, 120]);
  const near = (degrees: number, max: number): number =>
    Math.max(-max, Math.min(max, degrees + (reach * random.integer(-6, 6)) / 6));
  const [longitude, latitude] = random.pick(CENTRES);
  return [near(longitude, 180), near(latitude, 85.05112878)];
}

const size = (random: Random): Argument => random.pick([0, 1, 30, 500, 9000, 40_000]) * random.float();

/** A search of `key`, in one of the forms that store no distances. */
export function search(input: Inputs, key: Argument, target: Argument, from: Argument): Command {
  const { random } = input;
  const count = ['COUNT', random.integer(1, random.pick([3, 60, 400])), ...input.options(0.3, 'ANY')];
  const selection = input.options(0.5, random.pick(['ASC', 'DESC']), count);
  const fields = input.options(0.4, 'WITHDIST', 'WITHHASH', 'WITHCOORD');
  const radius = [size(random), random.pick(UNITS)];
  const area = [
    ...(random.chance(0.3) ? ['FROMMEMBER', from] : ['FROMLONLAT', ...position(random)]),
    ...(random.chance(0.5) ? ['BYRADIUS', ...radius] : ['BYBOX', size(random), ...radius]),
  ];
  const [older, ...centre] = random.chance(0.5)
    ? ['GEORADIUS', ...position(random)]
    : ['GEORADIUSBYMEMBER', from];
  return input.weighted<Command>([
    [6, ['GEOSEARCH', key, ...area, ...selection, ...fields]],
    [1, ['GEOSEARCHSTORE', target, key, ...area, ...selection]],
    [2, [older + random.pick(['', '_RO']), key, ...centre, ...radius, ...selection, ...fields]],
    [1, [older, key, ...centre, ...radius, ...selection, 'STORE', target]],
  ]);
}

const key = (input: Inputs): Buffer => input.key(input.random.chance(0.08) ? 'largeZset' : 'zset');
const place = (input: Inputs): Argument[] => [...position(input.random), member(input)];
const members = (input: Inputs): Argument[] => input.repeat(4, () => member(input));

export const geo: Recipe[] = [
  [
    3,
    (input) => [
      'GEOADD',
      key(input),
      ...input.options(0.2, 'NX', 'XX', 'CH'),
      ...input.repeat(6, () => place(input)),
    ],
  ],
  [1, (input) => ['GEOPOS', key(input), ...members(input)]],
  [1, (input) => ['GEOHASH', key(input), ...members(input)]],
  [1, (input) => ['GEODIST', key(input), member(input), member(input), input.random.pick(UNITS)]],
  [3, (input) => search(input, key(input), key(input), member(input))],
];
