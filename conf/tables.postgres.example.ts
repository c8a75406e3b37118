// Airports read from and written to PostgreSQL. It needs the `pg` package, and this table:
//
//   CREATE TABLE airports (
//     code text PRIMARY KEY,
//     name text NOT NULL,
//     latitude double precision NOT NULL,
//     longitude double precision NOT NULL
//   );
//
//   PGHOST=localhost PGUSER=me PGDATABASE=flights warmfront --tables conf/tables.postgres.example.ts
//   redis-cli SET airport:SFO '{"name":"San Francisco","latitude":37.619,"longitude":-122.375}'
//   redis-cli SET airport:JFK '{"name":"Kennedy","latitude":40.64,"longitude":-73.779}'
//   redis-cli GET route_miles:SFO-JFK
import pg from 'pg';
import { defineTables } from 'warmfront';

interface Airport {
  name: string;
  latitude: number;
  longitude: number;
}

const EARTH_RADIUS_MILES = 3959;

// The address and password come from PGHOST, PGPORT, PGUSER, PGPASSWORD and PGDATABASE. A table's `timeout` ends
// the wait for a query but not the query, so the pool has limits of its own.
const pool = new pg.Pool({ connectionTimeoutMillis: 2000, query_timeout: 4000 });

// With no listener, the loss of an idle connection would be an uncaught error.
pool.on('error', (error) => {
  console.error(`PostgreSQL: ${error.message}`);
});

export default defineTables({
  airport: {
    type: 'json',
    ttl: '1h',
    negativeTtl: '1m',
    // While the database is down, serve what was last read.
    staleIfError: '1d',

    // One query serves a whole MGET or pipeline. An entity that is not in the map has no value.
    async loadMany(codes) {
      const { rows } = await pool.query<Airport & { code: string }>(
        'SELECT code, name, latitude, longitude FROM airports WHERE code = ANY($1)',
        // PostgreSQL refuses text with a NUL, and one such key would fail the rest of its batch.
        [codes.filter((code) => !code.includes('\0'))],
      );
      return new Map(rows.map(({ code, ...airport }) => [code, airport]));
    },

    async save(code, airport: Airport) {
      await pool.query(
        `INSERT INTO airports (code, name, latitude, longitude) VALUES ($1, $2, $3, $4)
         ON CONFLICT (code) DO UPDATE SET name = $2, latitude = $3, longitude = $4`,
        [code, airport.name, airport.latitude, airport.longitude],
      );
    },

    // With the known codes at hand, made-up ones cost no query.
    async entities() {
      const { rows } = await pool.query<{ code: string }>('SELECT code FROM airports');
      return rows.map(({ code }) => code);
    },
  },

  route_miles: {
    type: 'number',
    from: ['airport'],
    keys: (route) => route.split('-', 2).map((code) => `airport:${code}`),
    compute: ([from, to]: (Airport | null)[]) => (from && to ? Math.round(milesBetween(from, to)) : null),
  },
});

/** Called when a reload replaces this module, and at shutdown. */
export async function close(): Promise<void> {
  await pool.end();
}

function milesBetween(from: Airport, to: Airport): number {
  const radians = (degrees: number): number => (degrees * Math.PI) / 180;
  const haversine = (degrees: number): number => Math.sin(radians(degrees) / 2) ** 2;
  const narrowing = Math.cos(radians(from.latitude)) * Math.cos(radians(to.latitude));
  const share = haversine(to.latitude - from.latitude) + narrowing * haversine(to.longitude - from.longitude);
  return 2 * EARTH_RADIUS_MILES * Math.asin(Math.min(1, Math.sqrt(share)));
}
