import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { readByEvents, readFrom } from '../../src/server/socket-handle.js';
import { Random, until } from '../support/client.js';
import { temporaryFolder } from '../support/servers.js';

const READERS = {
  readFrom: { read: readFrom, isFast: true },
  readByEvents: { read: readByEvents, isFast: false },
  'readFrom on a handle that it does not know': {
    read: (socket, onData) => {
      socket._handle.useUserBuffer = undefined;
      return readFrom(socket, onData);
    },
    isFast: false,
  },
};

for (const [name, { read, isFast }] of Object.entries(READERS)) {
  for (const transport of ['TCP', 'a Unix socket']) {
    await t.test(`${name}, over ${transport}`, async (t) => {
      const listener = createServer({ pauseOnConnect: true, allowHalfOpen: true });
      const isTcp = transport === 'TCP';
      listener.listen(isTcp ? { host: '127.0.0.1', port: 0 } : { path: join(temporaryFolder(), 'socket') });
      await once(listener, 'listening');
      const client = isTcp ? connect(listener.address().port, '127.0.0.1') : connect(listener.address());
      const sent = new Random(1).bytes(1_000_000);
      let answer = '';
      client.on('data', (chunk) => (answer += chunk)).end(sent);

      const [accepted] = await once(listener, 'connection');
      const [chunks, regions] = [[], new Set()];
      const socket = read(accepted, (region, length) => {
        regions.add(region);
        if (chunks.push(Buffer.from(region.bytes.subarray(0, length))) === 1) socket.pause();
      });
      await until(() => chunks.length > 0);
      t.equal(chunks.length, 1, 'it pauses');
      await once(socket.resume(), 'end');
      t.ok(Buffer.concat(chunks).equals(sent));
      t.equal(
        regions.size,
        isFast ? 1 : chunks.length,
        isFast ? 'every read shares one buffer' : 'data events serve',
      );

      socket.end('bye');
      await once(client, 'close');
      t.equal(answer, 'bye', 'it can still write after the end of its input');
      await once(listener.close(), 'close');
    });
  }
}
