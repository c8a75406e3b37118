import { delayProfile, flightFeatures } from './features.js';
import type { Flight } from './flights.js';

export interface Table {
  readonly name: string;
  /** Only a recomputable record is written with a cost, and only it may read as nil. */
  readonly kind: 'raw' | 'recomputable';
  /** The entity whose record bears on this flight. Flights may share one. */
  entityOf(flight: Flight, index: number): string;
  /** The same for all the flights of an entity, and each time. */
  compute(flight: Flight): object;
}

export function defineTables(history: readonly Flight[]): Table[] {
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
