import fc from 'fast-check';
import t from 'tap';
import { splitWords } from '../../../src/base/bytes/split-words.js';
import { propertyRuns } from '../../support/scale.js';
import { startRedis } from '../../support/servers.js';

const split = (line) =>
  splitWords(Buffer.from(line, 'latin1'))?.map((word) => word.toString('latin1')) ?? null;

t.test('words, quotes and escapes', async (t) => {
  const cases = [
    ['', []],
    [' \t\v\f\r\n', []],
    ['  a  b\tc\r\n', ['a', 'b', 'c']],
    [`"" ''`, ['', '']],
    ['a"b c" d', ['ab c', 'd']],
    [String.raw`"\x41\xfF\n\r\t\b\a\"\\\q\xZ1\x4"`, ['A\xff\n\r\t\b\x07"\\qxZ1x4']],
    [String.raw`'it\'s \n' a\n`, ["it's \\n", 'a\\n']],
    ['a\vb \vc', ['a\vb', 'c']],
    ['a b\0c "', ['a', 'b']],
    ['"open', null],
    ['"open\\', null],
    ['"a\0"', null],
    ["'a'b", null],
  ];
  for (const [line, words] of cases) t.strictSame(split(line), words, JSON.stringify(line));
});

t.test('the words outlive the line', async (t) => {
  const line = Buffer.from('get key');
  const words = splitWords(line);
  line.fill(0);
  t.strictSame(words.map(String), ['get', 'key']);
});

t.test('random lines split as redis-server splits inline commands', async (t) => {
  const redis = await startRedis();
  t.teardown(() => redis.dispose());
  let client = await redis.connect();
  const unit = fc.constantFrom(...`  ""''\\\\\t\r\v\fxaFn4\xff\xa0\x85`, '\\x', '" ', "' ");
  const seen = { split: 0, refused: 0 };

  const agrees = fc.asyncProperty(fc.string({ unit, maxLength: 12 }), async (text) => {
    const line = `RPUSH words first ${text}`;
    client.write(Buffer.from(`${line}\r\n`, 'latin1'));
    const [pushed] = await client.read();
    if (pushed.type === 'error') {
      seen.refused++;
      client = await redis.connect();
      return split(line) === null;
    }
    seen.split++;
    const { items } = await client.callRaw('LPOP', 'words', 100);
    const expected = ['RPUSH', 'words', ...items.map(({ data }) => data.toString('latin1'))];
    return JSON.stringify(split(line)) === JSON.stringify(expected);
  });
  await fc.assert(agrees, propertyRuns(1, 2000));
  t.ok(seen.split > 200 && seen.refused > 200, 'both outcomes were compared', seen);
});
