import t from 'tap';
import { compileGlob, MAX_GLOB_BYTES } from '../../../src/base/bytes/glob.js';
import { Random } from '../../support/random.js';
import { SCALE, seedOf } from '../../support/scale.js';
import { startRedis } from '../../support/servers.js';

// How Redis orders bytes from 0x80 in a range depends on the platform.
const HIGH_BYTES = process.arch === 'x64' && process.platform === 'linux' ? '\x80\xfe\xff' : '';

const bytes = (text) => Buffer.from(text, 'latin1');
const repeat = (count, make) => Array.from({ length: count }, make);

/** Surrounds the text with other bytes, which the matcher must not read. */
function matcher(pattern, options) {
  const matches = compileGlob(bytes(pattern), options);
  return (text) => matches(bytes(`ab${text}ab`), 2, 2 + text.length);
}

t.test('fixed cases', async (t) => {
  const cases = [
    ['*', ['', 'a'], []],
    ['**', ['a'], ['']],
    ['', [''], ['a']],
    ['a*b?*', ['abc', 'a\0b\xffc'], ['ab', 'bbc']],
    ['ab*ba', ['abba'], ['aba']],
    ['[c-a]', ['a', 'b', 'c'], ['d', '-']],
    ['[^a-c]', ['d', 'A'], ['b', '']],
    ['[a-]', [']', '^', 'a'], ['-']],
    ['[\x7f-\x80]', ['\0', '\xff', 'a'], []],
    ['[]', [], [']', '[]', '']],
    ['[ab', ['a', 'b'], ['[ab']],
    ['[^', ['x'], ['']],
    ['[\\]]', [']'], ['\\']],
    ['\\*', ['*'], ['a']],
    ['a\\', ['a\\'], ['a']],
  ];
  for (const [pattern, accepted, refused] of cases) {
    t.same([...accepted, ...refused].filter(matcher(pattern)), accepted, JSON.stringify(pattern));
  }
});

t.test('hostile patterns finish', async (t) => {
  const text = 'a'.repeat(65_536);
  t.notOk(matcher(`${'*a'.repeat(32_000)}*b*`)(text));
  t.notOk(matcher(`*${'a'.repeat(32_768)}b*`)(text));
  t.notOk(matcher(`*${'?a'.repeat(32_000)}b*`)(text));
  t.ok(matcher(`*${'?[^b]'.repeat(13_000)}b*`)(`${text}b`));
  t.ok(matcher('*'.repeat(MAX_GLOB_BYTES))(text));
  t.throws(() => matcher('*'.repeat(MAX_GLOB_BYTES + 1)), /pattern is longer than 131072 bytes/);
});

t.test('agrees with Redis', async (t) => {
  const server = await startRedis();
  t.teardown(() => server.dispose());
  const client = await server.connect();
  const random = new Random(seedOf(1));
  const word = (parts, min, max) => repeat(random.integer(min, max), () => random.pick([...parts])).join('');

  function compare(t, patterns, texts, found, options) {
    const differing = patterns.filter((pattern, index) => {
      const matched = texts.filter(matcher(pattern, options));
      return JSON.stringify(matched.sort()) !== JSON.stringify(found[index].sort());
    });
    t.same(differing, []);
    const selective = found.filter(({ length }) => length > 0 && length < texts.length);
    t.ok(selective.length > patterns.length / 10, 'many patterns match some texts and not others');
  }

  async function compareKeys(t, patterns, keys) {
    await client.pipeline([['FLUSHALL'], ...keys.map((key) => ['SET', bytes(key), 1])]);
    const replies = await client.pipelineRaw(patterns.map((pattern) => ['KEYS', bytes(pattern)]));
    const found = replies.map(({ items }) => items.map(({ data }) => data.toString('latin1')));
    compare(t, patterns, [...new Set(keys)], found);
  }

  if (HIGH_BYTES === '')
    t.pass('on bytes from 0x80', { skip: 'Redis orders high bytes alike only on x86-64 Linux' });

  await t.test('on every kind of syntax', async (t) => {
    const alphabet = `abB*?[]^-\\\0${HIGH_BYTES}`;
    const patterns = repeat(5000 * SCALE, () => word(`${alphabet}**[[[]--?`, 0, 7));
    await compareKeys(t, patterns, ['', ...alphabet, ...repeat(100, () => word(alphabet, 2, 4))]);
  });

  await t.test('on segments longer than a machine word', async (t) => {
    const keys = repeat(30, () => word('aaaaaaaaaaab', 100, 250));
    const blur = (char) => (random.chance(0.1) ? random.pick(['?', '?', '[ab]', '[^b]', 'a']) : char);
    const patterns = repeat(1000 * SCALE, () => {
      const key = random.pick(keys);
      const cuts = repeat(6, () => random.integer(0, key.length)).sort((a, b) => a - b);
      return `*${[0, 2, 4].map((cut) => key.slice(cuts[cut], cuts[cut + 1]).replace(/./g, blur)).join('*')}*`;
    });
    await compareKeys(t, patterns, keys);
  });

  await t.test('when ignoring case, as CONFIG GET does', async (t) => {
    const patterns = repeat(1500 * SCALE, () => {
      const members = word(`aAmMsSzZ_---\\^${HIGH_BYTES}`, 1, 4);
      return `[${members}]${word(['*', 'A', 'e', '\\L', '?'], 0, 2)}*`;
    });
    const replies = await client.pipeline(['*', ...patterns].map((glob) => ['CONFIG', 'GET', bytes(glob)]));
    const [names, ...found] = replies.map((reply) => reply.filter((_, index) => index % 2 === 0));
    compare(t, patterns, names, found, { ignoreCase: true });
  });
});
