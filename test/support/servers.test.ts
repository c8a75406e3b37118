import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import t from 'tap';
import { startWarmfront } from './servers.js';

await t.test('another process that listens on the port is not taken for the server', async (t) => {
  const holder = createServer().listen(0, '127.0.0.1');
  await once(holder, 'listening');
  t.teardown(() => holder.close());
  const { port } = holder.address() as AddressInfo;
  const starting = startWarmfront({ port }).then((server) => server.dispose());
  await t.rejects(starting, /exited with code 1[^]*in use/);
});
