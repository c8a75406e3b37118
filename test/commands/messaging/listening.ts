import { encode, toValue } from '../../support/client.js';
import { words } from '../compat/harness/scripts.js';

export const commandsOf = (text) => text.split(';').map(words);

/** A connection that lasts for one test. */
export async function connect(t, server, protocol = 2) {
  const client = await server.connect();
  t.teardown(() => client.close());
  await client.call('HELLO', protocol);
  return client;
}

/** Sends commands with a `PING` behind them, and returns all that comes before its answer, still encoded. */
export async function exchange(client, commands = []) {
  client.write(encode([...commands, ['PING', 'fence']]));
  const replies = [];
  for (;;) {
    const [reply] = await client.read();
    if (reply.bytes.toString('latin1').endsWith('\r\nfence\r\n')) return replies;
    replies.push(reply);
  }
}

/** Like `exchange`, for commands that are written as `A x; B y`, and with each reply as one line of text. */
export async function heard(client, text = '') {
  const replies = await exchange(client, text === '' ? [] : commandsOf(text));
  return replies.map((reply) => [toValue(reply)].flat().join(' '));
}

/** Waits for this many messages, and returns them as `heard` does. */
export async function next(client, count) {
  return (await client.read(count)).map((reply) => [toValue(reply)].flat().join(' '));
}
