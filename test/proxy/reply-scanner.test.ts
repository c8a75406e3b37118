import t from 'tap';
import { Region } from '../../src/base/bytes/region.js';
import { ReplyScanner } from '../../src/base/resp/reply-scanner.js';
import { INCOMPLETE } from '../../src/base/resp/request-parser.js';

const REPLIES = [
  '+OK\r\n',
  '+\r\n',
  '-ERR no\r\n',
  ':-12\r\n',
  '$-1\r\n',
  '$0\r\n\r\n',
  '$10\r\n\r\n*3\r\n\0\xff\r\n\r\n',
  '*-1\r\n',
  '*0\r\n',
  '*3\r\n$1\r\na\r\n$-1\r\n:1\r\n',
  '*2\r\n*2\r\n*0\r\n*-1\r\n*1\r\n-ERR inner\r\n',
  `${'*1\r\n'.repeat(20_000)}:1\r\n`,
  '_\r\n',
  ',-1.5e10\r\n',
  '#t\r\n',
  '(12345678901234567890123\r\n',
  '!6\r\nERR\r\na\r\n',
  '=7\r\ntxt:a\r\n\r\n',
  '%0\r\n',
  '%2\r\n+a\r\n~2\r\n:1\r\n_\r\n$1\r\nb\r\n%1\r\n#f\r\n,inf\r\n',
  '>2\r\n$10\r\ninvalidate\r\n_\r\n',
  '|1\r\n+ttl\r\n:3\r\n$1\r\na\r\n',
  '|0\r\n:1\r\n',
  '*2\r\n|1\r\n+a\r\n*1\r\n:1\r\n:2\r\n:3\r\n',
];

const regionOf = (text) => new Region(Buffer.from(text, 'latin1'));

/** The replies that one scanner finds in a stream that arrives so many bytes at a time. */
function split(stream, step) {
  const scanner = new ReplyScanner();
  const region = regionOf(stream);
  const replies = [];
  for (let start = 0, end = 0; end < stream.length;) {
    end = Math.min(end + step, stream.length);
    for (let next; (next = scanner.scan(region, start, end)) !== INCOMPLETE; start = next)
      replies.push(stream.slice(start, next));
  }
  return replies;
}

t.test('finds the end of each reply, however its bytes arrive', async (t) => {
  for (const step of [Infinity, 1, 2, 7]) {
    t.strictSame(split(REPLIES.join(''), step), REPLIES, `${step} bytes at a time`);
    t.strictSame(
      REPLIES.filter((reply) => split(reply.slice(0, -1), step).length > 0),
      [],
      'and none early',
    );
  }
});

t.test('goes on where the buffer has moved, and says how much it expects', async (t) => {
  const scanner = new ReplyScanner();
  const reply = `*2\r\n:1\r\n$100\r\n${'v'.repeat(100)}\r\n`;
  t.equal(scanner.scan(regionOf(`+OK\r\n${reply}`), 5, 25), INCOMPLETE);
  t.equal(scanner.expectedBytes, reply.length);
  t.equal(scanner.scan(regionOf(reply), 0, reply.length), reply.length);
  t.equal(scanner.expectedBytes, 0);
});

t.test('refuses what is not RESP', async (t) => {
  for (const stream of ['HTTP/1.1 400\r\n', '\r\n', '$x\r\n', '*1 \r\n', '$?\r\n', '*2\r\n:1\r\nOK\r\n'])
    for (const step of [Infinity, 1])
      t.throws(() => split(stream, step), { message: /not RESP|invalid length/ }, JSON.stringify(stream));
});
