import t from 'tap';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { text } from './harness/agree.js';
import { NEEDS_REDIS_7_0, startPair } from './harness/pair.js';
import type { Endpoint } from './harness/twin.js';

const ACCEPTED = [
  'PING\r\n',
  'PING\n',
  '\r\n\n  \r\nPING\r\n',
  '  set   a \t b  \r\nGET a\r\n',
  'ECHO "two words"\r\nECHO ""\r\nECHO \'\'\r\n',
  'ECHO "\\x00\\xfF\\xZZ\\n\\r\\t\\b\\a\\\\\\"\\q"\r\n',
  "ECHO 'it\\'s \\n \"raw\"'\r\n",
  'ECHO half"quoted word"\r\n',
  'ECHO \xff\xfe\r\n',
  '+PING\r\n$4\r\n:1\r\n',
  '*0\r\n*-1\r\n*-7\r\nPING\r\n',
  '*1\r\n$4\r\nPING\r\nPING\r\n*2\r\n$4\r\nECHO\r\n$0\r\n\r\n',
  '*2\r\n$4\r\nECHO\r\n$8\r\n*1\r\n$1\r\n\r\n',
  'MULTI\r\nSET a 1\r\n*2\r\n$4\r\nINCR\r\n$1\r\na\r\nEXEC\r\n',
];

const CLOSING = [
  'QUIT\r\n',
  'QUIT now\r\n',
  'MULTI\r\nQUIT\r\n',
  'ECHO "open\r\n',
  "ECHO 'open\r\n",
  'ECHO "closed"early\r\n',
  'ECHO "ends in \\\r\n',
  ...['', 'x', '1x', ' 1', '+1', '01', '1.0', '2147483648', '9'.repeat(25)].map((count) => `*${count}\r\n`),
  ...['', 'x', '-1', '+4', '04', '4 ', '536870913', '9'.repeat(25)].map((length) => `*1\r\n$${length}\r\n`),
  ...['+PING', ':1', '*1', 'PING', ''].map((line) => `*1\r\n${line}\r\n`),
  'SET a 1\r\nGET a\r\n*2\r\n$3\r\nGET\r\n#1\r\na\r\n',
  'MULTI\r\nSET a 1\r\n*x\r\n',
];

// Each is one byte over the limit, so that the server has read it all and closes without a reset.
const LINE_LIMIT_BYTES = 64 * 1024;
const ENDLESS = [
  'a'.repeat(LINE_LIMIT_BYTES + 1),
  `*${'1'.repeat(LINE_LIMIT_BYTES)}`,
  `*1\r\n$${'1'.repeat(LINE_LIMIT_BYTES)}`,
];

/** All that a server says to these pieces before it closes the connection. */
async function converse(server: Endpoint, pieces: Iterable<string>): Promise<string> {
  const client = await server.connect();
  // Every conversation should end with a close, so only a failing test waits for this.
  client.socket.setTimeout(30_000, () => client.socket.destroy());
  let closedByServer = false;
  client.socket.on('end', () => (closedByServer = true));
  for (const piece of pieces) {
    client.write(Buffer.from(piece, 'latin1'));
    await nextTurn();
  }
  const replies = await client.readToEnd();
  return replies.map((reply) => text(reply.bytes)).join('') + (closedByServer ? '' : '(left open)');
}

await t.test('inline commands and protocol errors match Redis', NEEDS_REDIS_7_0, async (t) => {
  const { subject, reference } = await startPair(t);
  const bystander = await subject.connect();
  const compare = async (request: string, pieces: Iterable<string> = [request]) =>
    t.equal(
      await converse(subject, pieces),
      await converse(reference, [request]),
      JSON.stringify(request.slice(0, 60)),
    );

  for (const request of ACCEPTED) {
    await compare(`${request}QUIT\r\n`);
    await compare(`${request}QUIT\r\n`, [...`${request}QUIT\r\n`]);
  }
  for (const request of CLOSING) await compare(`${request}SET late 1\r\n`);
  for (const request of ENDLESS) await compare(request);

  t.equal(
    await bystander.call('EXISTS', 'late'),
    0,
    'nothing ran after a close, and other connections go on',
  );
});

await t.test('requests before AUTH are limited as in Redis', NEEDS_REDIS_7_0, async (t) => {
  const { subject, reference } = await startPair(t, {}, { requirepass: 'secret' });
  const large = `*12\r\n$4\r\nMGET\r\n${'$1\r\na\r\n'.repeat(10)}$16385\r\n${'k'.repeat(16_385)}\r\n`;
  for (const request of [
    '*11\r\n',
    '*1\r\n$16385\r\n',
    'PING\r\nQUIT\r\n',
    `AUTH secret\r\n${large}QUIT\r\n`,
  ]) {
    t.equal(
      await converse(subject, [request]),
      await converse(reference, [request]),
      JSON.stringify(request.slice(0, 30)),
    );
  }
});
