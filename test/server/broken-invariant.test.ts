import t from 'tap';
import { startInProcess } from '../support/in-process.js';

await t.test('a bug in the write-back refuses writes, and hangs neither SAVE nor the shutdown', async (t) => {
  const { server, client } = await startInProcess(t);
  server.store.engine.writeBack.complete = () => {
    throw new Error('Broken invariant: an example');
  };
  await client.call('SET', 'key', 'value');
  t.match(await client.call('SAVE'), { message: /Broken invariant: an example/ });
  t.match(await client.call('SET', 'key', 'other'), {
    message: /^MISCONF .*\(write-back\): Broken invariant/,
  });
  t.equal(await client.call('GET', 'key'), 'value');
});
