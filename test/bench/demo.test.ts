import t from 'tap';
import { readAircraft } from '../../demo/aircraft.js';
import { readFlights } from '../../demo/flights.js';
import { Scenario } from '../../demo/scenario.js';
import { flightTables, MODULE } from '../../demo/tables.js';
import { startWarmfront } from '../support/servers.js';

t.test('the demo accepts a dropped feature, but no lost flight and no wrong value', async (t) => {
  const server = await startWarmfront({ tables: MODULE });
  t.teardown(() => server.dispose());
  const client = await server.connect();
  const flights = await readFlights(1);
  const scenario = new Scenario(flights, flightTables(flights), () => server.connect());
  await scenario.load();

  const route = scenario.tables[2].keyOf(0);
  await client.call('DEL', route);
  t.same(await scenario.audit(), [0, 0, 1, 0, 0]);
  await scenario.read(1);
  t.same(await scenario.audit(), [0, 0, 0, 0, 0], 'a read writes the feature again');

  const changes = await scenario.change(0, { ...flights[0], delayMinutes: 999 });
  t.ok(
    changes.every(({ before, after }) => before !== after),
    'a change reaches every table',
  );

  await client.call('SET', scenario.tables[3].keyOf(0), '[1]');
  await t.rejects(
    scenario.tables[4].audit(client),
    /airport_delays:\w+ read as '{"flights":1,"meanDelay":1,/,
  );
  await client.call('DEL', 'flight:0');
  await t.rejects(scenario.read(1), /flight:0 read as null/);
});

t.test('the aircraft are the models of the strike reports, the most struck first', async (t) => {
  const aircraft = readAircraft();
  t.equal(aircraft.length, 225);
  t.has(aircraft[0], { model: 'B-737-300', strikes: 954 });
  t.ok(aircraft.every(({ costDollars }) => costDollars >= 0));
});
