import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { dataPath } from '../../../demo/data-path.js';
import { Scenario } from '../../../demo/scenario.js';
import { flightTables, MODULE } from '../../../demo/tables.js';
import { openTab, startBrowser } from '../../support/browser.js';
import { freePort, startRedis, startWarmfront } from '../../support/servers.js';
import { until } from '../../support/until.js';

const MARKUP = '<img src=x onerror=alert(1)>';
const BINARY = Buffer.from('\xff\x00:1', 'latin1');
const LONG = `${'long'.repeat(60)}:1`;
const password = 'open sesame';

// The demo's own file takes a second to open.
const flights = JSON.parse(readFileSync(dataPath('flights-2k.json'), 'utf8')).map((row) => ({
  date: new Date(row.date),
  delayMinutes: row.delay,
  distanceMiles: row.distance,
}));

const port = await freePort();
const [browser, server, ...backends] = await Promise.all([
  startBrowser(),
  startWarmfront({
    'admin-port': port,
    tables: MODULE,
    maxmemory: '1mb',
    eviction: 'lru',
    'table-priority': 'no',
  }),
  startRedis(),
  startRedis(),
]);
t.teardown(() => Promise.all([browser.close(), ...[server, ...backends].map((each) => each.dispose())]));
const client = await server.connect();
// Its seconds pass while the browser works.
const stalled = connect(port, '127.0.0.1');
stalled.write('GET / HTTP/1.1\r\nHost: localhost\r\n');
const answerToStalled = text(stalled);
const { page, faults } = await openTab(browser, { httpCredentials: { username: 'default', password } });
page.setDefaultTimeout(30_000);

const textOf = async (selector) => (await page.innerText(selector)).replaceAll('\u00a0', ' ');
const shows = (selector, pattern) => until(async () => pattern.test(await textOf(selector)), 30_000, 400);
const scrollsSideways = () => page.evaluate('document.documentElement.scrollWidth > innerWidth');
/** The colours of a chart's canvas. */
const colorsOf = (card) =>
  page.evaluate(`{
    const canvas = document.querySelector('${card} canvas');
    const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
    [...new Set(new Uint32Array(data.buffer))].map((pixel) => pixel.toString(16).match(/../g)?.slice(1).reverse().join(''));
  }`);
const paintOf = (name) =>
  page.evaluate(`getComputedStyle(document.body).getPropertyValue('--${name}').slice(1)`);
const draws = async (card, name) => (await colorsOf(card)).includes(await paintOf(name));

await t.test('a new server has empty states', async (t) => {
  await page.goto(`http://127.0.0.1:${port}/`);
  await shows('#tiers', /No reads in this time range/);
  t.match(await textOf('#sizing'), 'Too few recent reads');
  t.match(await textOf('#hot-keys'), 'No key is read');
  t.equal(await page.isVisible('#pool'), false);
  t.equal(await page.isVisible('#replication'), false);
  t.equal(await textOf('#status'), 'Live');
});

await t.test("the demo's load, with markup and bytes as names", async (t) => {
  const scenario = new Scenario(flights, flightTables(flights).slice(0, 2), () => server.connect());
  await scenario.load();
  await scenario.read(300);
  await client.call('MSET', MARKUP, 1, `${MARKUP}:1`, 1, BINARY, 1, LONG, 1);
  await client.pipeline(Array(10).fill(['MGET', ...Array(300).fill([MARKUP, BINARY, LONG]).flat()]));
  await shows('#hot-keys', /onerror/);
  await shows('#sizing', /Twice the memory/);

  t.ok((await page.locator('#hot-keys code').allTextContents()).includes(MARKUP));
  t.match(await textOf('#hot-keys'), '\\xff\\x00:1');
  const tables = await page.locator('#tables code').allTextContents();
  t.same(
    [MARKUP, '\\xff\\x00', 'flight'].filter((name) => !tables.includes(name)),
    [],
  );
  t.equal(await page.locator('main img').count(), 0);

  t.match(
    await textOf('.node:has-text("flight_features")'),
    /(Spills|Recomputes)\s+from flight\s+cost [\d.]+ [µm]s/,
  );
  t.equal(await page.locator('.edges path').count(), 2);
  t.match(await textOf('#tiers .legend'), /Memory\s+[1-9][\d.]+%.*Computed or loaded\s+[1-9]/s);
  t.match(await textOf('#latency .legend'), /p99\s+[\d.]+ [µm]s/);
  t.match(await textOf('#memory .legend'), /Limit\s+1 MB/);
  t.match(await page.getAttribute('#sizing .chart', 'aria-label'), /^256\sKB [\d.]+%, .* 8\sMB [\d.]+%$/);
  t.ok(await draws('#tiers', 'tier-function'));
  t.ok(await draws('#latency', 'heat-6'));

  await page.hover('#sizing .u-over', { position: { x: 10, y: 10 } });
  await shows('#sizing .tooltip', /maxmemory 256 KB\s+Estimated/);
  t.same(faults, []);
});

await t.test('in the dark and on a narrow screen', async (t) => {
  const light = await paintOf('heat-6');
  await page.emulateMedia({ colorScheme: 'dark' });
  t.not(await paintOf('heat-6'), light);
  await until(() => draws('#latency', 'heat-6'), 30_000, 200);
  await page.setViewportSize({ width: 360, height: 740 });
  await until(() => page.evaluate("document.querySelector('#tiers canvas').clientWidth < 360"));
  t.equal(await scrollsSideways(), false);
  t.same(faults, []);
});

await t.test('as a primary, and as a replica whose link is down', async (t) => {
  const replica = await startWarmfront({ replicaof: `127.0.0.1 ${server.port}` });
  t.teardown(() => replica.dispose());
  await shows(`#replication`, new RegExp(`${replica.address}\\s*replica\\s+Up\\s+0 s\\s+0 B`));
  t.match(await textOf('#identity'), 'Primary');

  await replica.kill();
  await client.call('REPLICAOF', '127.0.0.1', replica.port);
  await shows('#alerts', /The link to the primary 127.0.0.1:\d+ is down\. .*ECONNREFUSED/);
  t.match(await textOf('#replication'), /primary\s+Down/);
  t.match(await textOf('#identity'), 'Replica');
  t.notMatch(await textOf('#alerts'), 'Writes are refused');
  t.equal(await scrollsSideways(), false);
  await client.call('REPLICAOF', 'NO', 'ONE');
  t.same(faults, []);
});

await t.test('with a password', async (t) => {
  await client.call('CONFIG', 'SET', 'requirepass', password);
  const stranger = await browser.newContext();
  for (const path of ['/', '/dashboard.json', '/assets/main.js'])
    t.equal((await stranger.request.get(`http://127.0.0.1:${port}${path}`)).status(), 401, path);

  await page.reload();
  await shows('#hot-keys', /onerror/);
  t.ok(await draws('#tiers', 'tier-function'), 'a page that opens shows the past');
  t.same(faults, []);

  await client.call('CONFIG', 'SET', 'requirepass', 'another');
  await shows('#alerts', /refuses this page/);
});

await t.test('a request that never ends is turned away', async (t) => {
  t.match(await answerToStalled, /^HTTP\/1.1 408/);
});

await t.test('the server goes, and comes back as a proxy', async (t) => {
  await server.kill();
  await shows('#alerts', /The server is not answering\. The figures below are from \d\d:\d\d:\d\d/);
  t.equal(await textOf('#status'), 'Offline');

  await server.restart({
    backends: `${backends[0].address}:3=big,${backends[1].address}:1=small`,
    tables: '',
  });
  await shows('#identity', /Proxy/);
  t.same([await textOf('#status'), await textOf('#alerts')], ['Live', '']);
  await shows('#tiers', /No reads/);
  t.same(
    faults.filter((fault) => !fault.startsWith('console: Failed to load resource')),
    [],
  );
});

await t.test('the ring', async (t) => {
  faults.length = 0;
  const proxy = await server.connect();
  const keys = Array.from({ length: 100 }, (_, index) => `user:${index}`);
  await proxy.pipeline([...keys.map((key) => ['SET', key, 1]), ...keys.map((key) => ['GET', key])]);
  await shows('#tiers .legend', /Pool\s+100\.0%/);

  const rowOf = ({ address }) => `#pool tr:has-text("${address}")`;
  t.match(await textOf(rowOf(backends[0])), /Up\s+7\d\.\d%\s+[1-9][\d.]*\/s\s+[\d.]+ [µm]s/);
  t.match(await textOf(rowOf(backends[1])), /Up\s+2\d\.\d%/);
  t.equal(await page.locator('.ring path[d^="M"]').count(), 2);

  await backends[1].kill();
  await shows(rowOf(backends[1]), /Down/);
  t.equal(await page.getAttribute('.ring', 'aria-label'), '1 of 2 backends are up');
  t.match(await textOf('#alerts'), '1 backend is down.');
  t.equal(await scrollsSideways(), false);
  t.same(faults, []);
});
