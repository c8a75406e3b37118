// Flight features, each computed when it is read and again only after its inputs change.
//
//   warmfront --tables conf/tables.example.ts
//   redis-cli HSET flight:1 origin SFO destination JFK delay 25 distance 2586
//   redis-cli GET summary:1
import { defineTables } from 'warmfront';

export default defineTables({
  // Raw: clients write these. The fields are origin, destination, delay (minutes) and distance (miles).
  flight: { type: 'hash' },

  // Minutes of delay for each 1,000 miles. `delay_rate:1` derives from `flight:1`, which is null if absent.
  delay_rate: {
    type: 'number',
    from: ['flight'],
    compute: ([flight]) => {
      const rate = (1000 * Number(flight?.delay)) / Number(flight?.distance);
      return Number.isFinite(rate) ? Math.round(rate * 10) / 10 : null;
    },
  },

  // `keys` chooses the inputs: `trip_delay:1,2,3` is the total delay of those three flights.
  trip_delay: {
    type: 'number',
    from: ['flight'],
    keys: (trip) => trip.split(',').map((id) => `flight:${id}`),
    compute: (legs) => legs.reduce((total, leg) => total + Number(leg?.delay ?? 0), 0),
  },

  late: {
    type: 'number',
    from: ['flight'],
    // Raise the version when you change a function, and its stored results go stale.
    version: 1,
    compute: ([flight]) => flight && (Number(flight.delay) >= 15 ? 1 : 0),
  },

  // Windows over events: `FEATURE.ADD airport:SFO <ms> delay 25`, or `warmfront import`.
  airport: {
    tile: '1h',
    retain: '365d',
    windows: {
      flights_7d: { op: 'count', over: '7d' },
      delay_30d: { op: 'avg', of: 'delay', over: '30d' },
    },
  },

  // Derived tables can be inputs too.
  summary: {
    type: 'json',
    from: ['flight', 'delay_rate', 'late'],
    compute: ([flight, delayRate, late]) =>
      flight && { route: `${flight.origin}-${flight.destination}`, delayRate, late: late === 1 },
  },
});
