import t from 'tap';
import { readAircraft } from '../../demo/aircraft.js';
import { readFlights } from '../../demo/flights.js';
import { Scenario } from '../../demo/scenario.js';
import { flightTables } from '../../demo/tables.js';
import { startWarmfront } from '../support/servers.js';

t.test('the demo accepts a dropped feature, but no lost flight and no wrong value', async (t) => {
  const server = await startWarmfront();
  t.teardown(() => server.dispose());
  const client = await server.connect();
  const flights = await readFlights(1);
  const scenario = new Scenario(flights, flightTables(flights), () => server.connect());
  await scenario.load();

  await client.call('DEL', 'flight_features:0');
  t.same(await scenario.audit(), [0, 1, 0, 0]);
  await scenario.read(1);
  t.same(await scenario.audit(), [0, 0, 0, 0], 'a read writes the feature again');

  await client.call('SET', 'flight_features:0', '{}');
  await t.rejects(scenario.audit(), /flight_features:0 read as '{}'/);
  await client.call('DEL', 'flight:0', 'flight_features:0');
  await t.rejects(scenario.read(1), /flight:0 read as null/);
});

t.test('the aircraft are the models of the strike reports, the most struck first', async (t) => {
  const aircraft = readAircraft();
  t.equal(aircraft.length, 225);
  t.has(aircraft[0], { model: 'B-737-300', strikes: 954 });
  t.ok(aircraft.every(({ costDollars }) => costDollars >= 0));
});
