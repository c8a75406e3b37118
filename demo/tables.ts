import type { Aircraft } from './aircraft.js';
import { delayProfile, flightFeatures } from './features.js';
import type { Flight } from './flights.js';

export interface Table<Row> {
  readonly name: string;
  /** Only a recomputable record is written with a cost, and only it may read as nil. */
  readonly kind: 'raw' | 'recomputable';
  /** The entity whose record bears on this row. Rows may share one. */
  entityOf(row: Row, index: number): string;
  /** The same for all the rows of an entity, and each time. */
  compute(row: Row): object;
}

export function flightTables(history: readonly Flight[]): Table<Flight>[] {
  return [
    {
      name: 'flight',
      kind: 'raw',
      entityOf: (_, index) => String(index),
      compute: (flight) => flight,
    },
    {
      name: 'flight_features',
      kind: 'recomputable',
      entityOf: (_, index) => String(index),
      compute: flightFeatures,
    },
    {
      name: 'route_delays',
      kind: 'recomputable',
      entityOf: ({ origin, destination }) => `${origin}-${destination}`,
      compute: ({ origin, destination }) =>
        delayProfile(history, (other) => other.origin === origin && other.destination === destination),
    },
    {
      name: 'airport_delays',
      kind: 'recomputable',
      entityOf: ({ origin }) => origin,
      compute: ({ origin }) => delayProfile(history, (other) => other.origin === origin),
    },
  ];
}

export const AIRCRAFT_TABLE: Table<Aircraft> = {
  name: 'aircraft',
  kind: 'raw',
  entityOf: ({ model }) => model,
  compute: (aircraft) => aircraft,
};
