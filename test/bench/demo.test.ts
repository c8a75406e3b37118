import t from 'tap';
import { readFlights } from '../../demo/flights.js';
import { Scenario } from '../../demo/scenario.js';
import { startWarmfront } from '../support/servers.js';

t.test('the demo accepts a dropped feature, but no lost flight and no wrong value', async (t) => {
  const server = await startWarmfront();
  t.teardown(() => server.dispose());
  const client = await server.connect();
  const scenario = new Scenario(await readFlights(1), () => server.connect());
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
