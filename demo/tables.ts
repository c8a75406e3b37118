import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Aircraft } from './aircraft.js';
import { delayProfile, flightFeatures } from './features.js';
import type { Flight } from './flights.js';

/** Declares the derived tables to the server. It is compiled whenever this file is. */
export const MODULE = fileURLToPath(new URL(`module${extname(import.meta.url)}`, import.meta.url));

export interface Table<Row> {
  readonly name: string;
  /** Only a recomputable record is written with a cost, and only it may read as nil. A derived one is never written. */
  readonly kind: 'raw' | 'recomputable' | 'derived';
  /** The id in the key of this row's record, such as the flight's airport. Rows may share an id. */
  entityOf(row: Row, index: number): string;
  /** The record's value. It must be deterministic, and the same for all rows that share an id. */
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
      kind: 'derived',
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
      name: 'departures',
      kind: 'raw',
      entityOf: ({ origin }) => origin,
      compute: ({ origin }) =>
        history.filter((other) => other.origin === origin).map((other) => other.delayMinutes),
    },
    {
      name: 'airport_delays',
      kind: 'derived',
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
