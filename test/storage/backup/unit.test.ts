import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { eventually } from '../durability/harness/fixture.js';
import { Server, temporaryFolder } from '../../support/servers.js';
import { MAIN } from './setup.js';

const CONF = fileURLToPath(new URL('../../../conf', import.meta.url));

await t.test("the systemd unit's command line serves, reloads and stops", async (t) => {
  const lines = readFileSync(join(CONF, 'warmfront.service'), 'utf8').matchAll(/^(\w+)=(.*)$/gm);
  const unit = Object.fromEntries([...lines].map(([, name, value]) => [name, value]));
  const state = temporaryFolder();
  const [program, ...args] = unit.ExecStart.replace('/etc/warmfront', CONF).replace('%S', state).split(' ');
  t.equal(program, 'warmfront');
  t.notOk('MemoryDenyWriteExecute' in unit);

  const server = await Server.start(
    {
      command: [process.execPath, MAIN, ...args],
      prepare: async ({ port }) => ['--port', String(port)],
      isLoaded: (output) => output.includes('Ready to accept'),
    },
    {},
    {},
  );
  t.teardown(() => server.dispose());
  const client = await server.connect();
  t.equal(await client.call('SET', 'key', 'value'), 'OK');
  t.ok(
    existsSync(join(state, unit.StateDirectory, 'warmfront.json')),
    'the data is where the unit may write',
  );
  const [, maxclients] = await client.call('CONFIG', 'GET', 'maxclients');
  t.ok(Number(unit.LimitNOFILE) > Number(maxclients));

  process.kill(server.pid, `SIG${/^kill -(\w+) \$MAINPID$/.exec(unit.ExecReload)[1]}`);
  await t.resolves(eventually(() => server.output().includes('there is no tables module')));
  t.equal(await server.stop(), 0);
});
