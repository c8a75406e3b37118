import t from 'tap';
import { addressList, backendList, formatAddress, ringName } from '../../../src/base/config/backend-list.js';
import { Config } from '../../../src/base/config/config.js';
import { loadSettings } from '../../../src/base/config/load.js';

const parse = (text) => backendList.parse(text, '/');
const many = (count) => Array.from({ length: count }, (_, index) => `h:${index + 1}`).join();

t.test('every form of entry is read, and written back', async (t) => {
  const text = 'a.example:1,10.0.0.1:65535:3,[::1]:7000=six,b_c:11211:2=x:1=\xc3\xa0';
  t.strictSame(parse(text), [
    { host: 'a.example', port: 1, weight: 1, alias: null },
    { host: '10.0.0.1', port: 65535, weight: 3, alias: null },
    { host: '::1', port: 7000, weight: 1, alias: 'six' },
    { host: 'b_c', port: 11211, weight: 2, alias: 'x:1=\xc3\xa0' },
  ]);
  t.equal(backendList.format(parse(text)), text);
  t.equal(backendList.format(parse(' a:1:1 ,  b:2, c:3  d:4 ')), 'a:1,b:2,c:3,d:4');
  t.strictSame(parse(''), []);
  t.equal(parse(many(1024)).length, 1024);
  t.equal(formatAddress({ host: '::1', port: 1 }), '[::1]:1');
});

t.test("names on the ring are twemproxy's", async (t) => {
  t.strictSame(parse('a:1:5,b:11211,c:11211=d,[::1]:2').map(ringName), ['a:1', 'b', 'd', '::1:2']);
});

t.test('a bad list is refused with its cause, and is never shown', async (t) => {
  const cases = [
    ['a', 'entry 1 must be host:port[:weight][=name]'],
    ['a:1:1 name', 'entry 2 must be host:port'],
    ['::1:6379', 'IPv6 address in brackets'],
    ['[a]:1', 'must start with a host name'],
    [':1', 'must start with a host name'],
    [`${'h'.repeat(256)}:1`, 'must start with a host name'],
    ['redis://:SECRET@a:1', 'not a URL'],
    ['SECRET@a:1', 'must start with a host name'],
    ...['', '0', '01', '65536', '1e3', '-1'].map((port) => [`a:${port}`, 'a port from 1 to 65535']),
    ...['', '0', '1.5', '1000001'].map((weight) => [`a:1:${weight}`, 'a weight from 1 to 1000000']),
    ['a:1=', 'a name of 1 to 255 bytes'],
    [`a:1=${'n'.repeat(256)}`, 'a name of 1 to 255 bytes'],
    ['a:1,,b:1', 'entry 2 is empty'],
    ['a:1,', 'entry 2 is empty'],
    ['a:1=x,b:1,A:1=y', 'entries 1 and 3 have the same address'],
    ['a:1=x,b:1=x', 'the same name on the ring'],
    ['a:11211,b:1=a', 'the same name on the ring'],
    ...['\n', '\0', '\x7f'].map((control) => [`a:1=x${control}`, 'control characters']),
    [many(1025), 'at most 1024 entries'],
  ];
  for (const [text, cause] of cases) {
    const error = t.throws(() => parse(text), { name: 'SettingError', message: cause }, cause);
    t.notMatch(error.message, /SECRET/);
  }
});

t.test('seeds are plain addresses', async (t) => {
  const seeds = addressList.parse('a:1 [::1]:2', '/');
  t.strictSame(seeds, [
    { host: 'a', port: 1 },
    { host: '::1', port: 2 },
  ]);
  t.equal(addressList.format(seeds), 'a:1,[::1]:2');
  for (const text of ['a:1:2', 'a:1=b']) t.throws(() => addressList.parse(text, '/'), /no weight or name/);
  t.throws(() => addressList.parse('a:1,a:1', '/'), /the same address/);
});

t.test('a ring and a cluster exclude each other', async (t) => {
  t.throws(
    () => loadSettings(['--backends', 'a:1', 'b:1', '--backend-cluster', 'c:1']),
    /cannot both be set/,
  );
  const config = new Config(
    loadSettings(['--backends', 'a:1', '--backend-cluster', 'c:1', '--backends', '']),
  );
  t.throws(() => config.set([['backends', 'a:1']]), /'backends'\) - .*cannot both be set/);
});

t.test("the pool's other settings", async (t) => {
  t.equal(loadSettings(['--backend-hash-tag', ''])['backend-hash-tag'], '');
  for (const tag of ['{', '{{}', 'é']) t.throws(() => loadSettings(['--backend-hash-tag', tag]), /two ASCII/);
  t.throws(() => loadSettings(['--backend-user', 'a b']), /no spaces/);
  const config = new Config(loadSettings(['--backend-password', 'SECRET']));
  t.notMatch(config.entries().join(), /backend-password|SECRET/);
  for (const name of ['backend-cluster', 'backend-hash', 'backend-hash-tag', 'backend-user']) {
    t.throws(() => config.set([[name, 'xy']]), /immutable/, name);
  }
});
