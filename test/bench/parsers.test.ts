import t from 'tap';
import { selectSections } from '../../bench/catalog.js';
import { parseMemtier } from '../../bench/generators/memtier.js';
import { ReplyCounter } from '../../bench/generators/reply-counter.js';
import { markdownTable } from '../../bench/markdown.js';
import { parseOptions } from '../../bench/options.js';
import { parseStat } from '../../bench/servers/process-usage.js';

t.test('replies are counted at their last byte, whole and byte by byte', async (t) => {
  const replies = [
    '+OK\r\n',
    ':-12\r\n',
    '$0\r\n\r\n',
    '$10\r\n$-1\r\n-E\r\n*\r\n',
    '*0\r\n',
    '*2\r\n*1\r\n:1\r\n$1\r\na\r\n',
  ];
  const all = Buffer.from(replies.join(''));
  t.equal(new ReplyCounter().count(all, all.length), replies.length);

  const counter = new ReplyCounter();
  for (const reply of replies) {
    const counts = [...Buffer.from(reply)].map((byte) => counter.count(Buffer.of(byte), 1));
    t.same(counts, [...Array(reply.length - 1).fill(0), 1], JSON.stringify(reply));
  }
});

t.test('a nil or an error stops the count', async (t) => {
  const count = (text) => () => new ReplyCounter().count(Buffer.from(text), text.length);
  t.throws(count('$-1\r\n'), /nil/);
  t.throws(count('*2\r\n$1\r\na\r\n$-1\r\n'), /nil/);
  t.throws(count('+OK\r\n-OOM no room\r\n'), /error: OOM no room$/);
});

t.test('memtier_benchmark', async (t) => {
  const stdout = [
    'Type         Ops/sec    Avg. Latency     p50 Latency     p99 Latency   p99.9 Latency       KB/sec ',
    'Totals     804300.36         0.09840         0.10300         0.17500         0.39900     62660.24 ',
  ].join('\n');
  const stderr =
    '[RUN #1 50%] 1 threads:   402688 ops,  805023 ops/sec\r[RUN #1 100%] 0 threads:   804832 ops, ';
  t.same(parseMemtier({ stdout, stderr }), {
    requests: 804832,
    requestsPerSecond: 804300.36,
    p50Ms: 0.103,
    p99Ms: 0.175,
  });
  const refusal = `server 127.0.0.1:1 handle error response: -ERR unknown command\n${stderr}`;
  t.throws(() => parseMemtier({ stdout, stderr: refusal }), /error: ERR unknown command$/);
  t.throws(() => parseMemtier({ stdout: '', stderr }), /cannot read/);
});

t.test('/proc/PID/stat, with an awkward process name', async (t) => {
  const line = '42 (a) b (c) S 7 42 42 0 -1 4194304 11 12 13 14 100 20 3 2 20 0 5 0';
  t.same(parseStat(line), { pid: 42, parentPid: 7, cpuSeconds: 1.25 });
});

t.test('options', async (t) => {
  t.has(parseOptions(['--only', 'disk-zipf,memory', '--rounds', '3', '--disk-keys', '40000']), {
    only: ['disk-zipf', 'memory'],
    sizes: { rounds: 3, diskKeys: 40_000, restartKeys: 3_000_000 },
  });
  t.throws(() => parseOptions(['--only', 'gett']), /--only takes disk, .*not "gett"/);
  t.throws(() => parseOptions(['--seconds', '0.5']), /--seconds takes a whole number/);
  t.throws(() => parseOptions(['--generator', 'wrk']), /--generator takes auto/);
  t.throws(() => parseOptions(['--only', 'get,semantic']), /semantic needs --vectors/);
  t.throws(() => parseOptions(['--trace', 'no-such-trace.csv']), /ENOENT.*no-such-trace/);
});

t.test('a run needs only the peers of what it measures', async (t) => {
  const peersOf = (names) => {
    const { only, sizes } = parseOptions(['--only', names]);
    return selectSections(only, sizes, undefined).map(({ name, peers }) => [name, ...new Set(peers)].join());
  };
  t.same(peersOf('disk-load,disk-feast'), ['disk,kvrocks']);
  t.same(peersOf('restart,pool,window-import'), ['pool,twemproxy,valkey', 'restart,valkey', 'window-import']);
});

t.test('a Markdown table is aligned', async (t) => {
  const rows = [
    ['Work', 'N'],
    ['`GET`', '1'],
  ];
  t.equal(markdownTable(rows), '| Work  | N   |\n| ----- | --- |\n| `GET` | 1   |');
});
