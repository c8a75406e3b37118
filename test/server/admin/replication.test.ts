import { readFileSync } from 'node:fs';
import t from 'tap';
import { LagMeter } from '../../../src/commands/replication/lag-meter.js';
import { httpGet } from '../../support/http.js';
import { startRelay } from '../../support/relay.js';
import { startNode, untilCaughtUp } from '../../support/replication.js';
import { freePort } from '../../support/servers.js';
import { until } from '../../support/until.js';
import { promtool, RULES } from './prometheus.js';

await t.test('lag is the age of the oldest write that is not confirmed', async (t) => {
  const meter = new LagMeter();
  meter.reach(100);
  meter.mark(100, 0);
  t.equal(meter.msBehind(5000), 0, 'an idle primary has no lag');
  for (let second = 1; second <= 5000; second++) meter.mark(100 + second, second * 1000);
  t.same([meter.bytesBehind(5100), meter.msBehind(5_000_000)], [5000, 4_999_000]);
  meter.reach(5090);
  t.same([meter.bytesBehind(5100), meter.msBehind(5_000_000)], [10, 9000]);
  meter.reach(5100);
  t.equal(meter.msBehind(5_000_000), 0);
});

await t.test('a first copy, lag and a broken link show in the metrics and in /readyz', async (t) => {
  const [primaryPort, replicaPort] = [await freePort(), await freePort()];
  const primary = await startNode(t, { 'admin-port': primaryPort });
  await primary.client.call('SET', 'key', 'value');
  const link = await startRelay(primary.server);
  t.teardown(() => link.close());
  const stalled = link.stallAt('PSYNC');
  const replica = await startNode(t, { 'admin-port': replicaPort, replicaof: `127.0.0.1 ${link.port}` });
  const exposition = async (port) => (await httpGet(port, '/metrics')).body;
  const scrape = async (port) => {
    const lines = (await exposition(port)).matchAll(/^warmfront_(.*) (\S+)$/gm);
    return Object.fromEntries([...lines].map(([, series, value]) => [series, Number(value)]));
  };
  const [ofPrimary, ofReplica] = [`{primary="${link.address}"}`, `{replica="${replica.server.address}"}`];

  await stalled;
  t.has(await httpGet(replicaPort, '/readyz'), { status: 503, body: 'copying\n' });
  t.has(await scrape(replicaPort), {
    ready: 0,
    is_replica: 1,
    [`primary_link_up${ofPrimary}`]: 0,
    [`primary_copying${ofPrimary}`]: 1,
  });
  link.resume();
  await untilCaughtUp(primary, replica);
  t.has(await httpGet(replicaPort, '/readyz'), { status: 200, body: 'ready\n' });
  t.has(await scrape(replicaPort), {
    [`primary_link_up${ofPrimary}`]: 1,
    [`primary_copying${ofPrimary}`]: 0,
    [`primary_lag_bytes${ofPrimary}`]: 0,
  });
  t.has(await scrape(primaryPort), {
    is_replica: 0,
    'replicas{state="up"}': 1,
    'replication_syncs_total{kind="full"}': 1,
    [`replica_lag_seconds${ofReplica}`]: 0,
  });

  link.stall();
  await primary.client.call('SET', 'key', 'x'.repeat(5000));
  await until(async () => (await scrape(primaryPort))[`replica_lag_seconds${ofReplica}`] > 0, 10_000, 200);
  t.ok((await scrape(primaryPort))[`replica_lag_bytes${ofReplica}`] > 5000);
  t.ok((await scrape(replicaPort))[`primary_silence_seconds${ofPrimary}`] > 0);

  const texts = await Promise.all([primaryPort, replicaPort].map(exposition));
  t.strictSame(promtool(['check', 'metrics'], texts[1]), { status: 0, output: '' });
  const offered = new Set(texts.join('').match(/^\w+/gm));
  const queries = [RULES, RULES.replace('alerts.yml', 'grafana-dashboard.json')].map((file) =>
    readFileSync(file, 'utf8'),
  );
  const named = queries.join('').match(/\bwarmfront_(replica|primary_|is_replica)\w*/g) ?? [];
  t.ok(named.length > 10);
  t.strictSame(
    named.filter((name) => !offered.has(name)),
    [],
    'the rules and Grafana name metrics that exist',
  );

  link.cut();
  await until(async () => (await scrape(replicaPort))[`primary_link_up${ofPrimary}`] === 0, 10_000, 50);
  t.equal((await httpGet(replicaPort, '/readyz')).status, 200, 'it goes on serving its copy');
  await until(async () => (await scrape(primaryPort))['replicas{state="up"}'] === 0, 10_000, 50);
});
