import { isDeepStrictEqual } from 'node:util';
import t from 'tap';
import { NEEDS_REDIS_7_0, startPair } from './harness/pair.js';
import { compareScripts, words } from './harness/scripts.js';
import { Twin } from './harness/twin.js';

const each = (lines: string) => lines.split(/\s*\|\s*/);

// GET and HGETALL on a missing key show which protocol is in force.
const OPEN = {
  'PING, ECHO and TIME': [
    ...each('PING | ping hello | PING "" | PING a b | ECHO | ECHO "" | ECHO a b | TIME | TIME now'),
    [['ECHO', Buffer.from([0, 13, 10, 255])]],
  ],
  SELECT: each('0 | 1 | -1 | x | 00 | "" | 4294967296 | 0 0').map((index) => `SELECT ${index}`),
  HELLO:
    each(`| 2 | 3 | 1 | 4 | x | 3 junk | 3 SETNAME | 3 setname n | 2 SETNAME "" | 3 SETNAME é | 3 AUTH | 3 AUTH default | 3 AUTH default any
    | 3 AUTH nobody any | 3 AUTH default any SETNAME n | SETNAME n`).map(
      (rest) => `HELLO ${rest}; GET a; HGETALL a; CLIENT GETNAME`,
    ),
  'HELLO in a transaction': ['MULTI; GET a; HELLO 3; GET a; EXEC; GET a'],
  'AUTH with no password set': each('AUTH | AUTH any | AUTH default any | AUTH nobody any | AUTH a b c'),
  RESET: ['CLIENT SETNAME n; MULTI; SET a 1; RESET; GET a; EXEC; CLIENT GETNAME', 'RESET now'],
  CLIENT: [
    'CLIENT GETNAME; CLIENT SETNAME n; CLIENT GETNAME; other CLIENT GETNAME; CLIENT SETNAME ""; CLIENT GETNAME',
    [
      ['CLIENT', 'SETNAME', 'two words'],
      ['CLIENT', 'SETNAME', 'a\nb'],
    ],
    ...each(`| ID | ID 1 | INFO | INFO x | LIST | LIST TYPE normal | LIST TYPE junk | LIST ID x | LIST junk | SETNAME | GETNAME x | HELP
      | KILL | KILL ID 999999 | KILL ID 0 | KILL ID x | KILL 127.0.0.1:1 | KILL junk x | KILL SKIPME maybe | NOSUCH | MAINT_NOTIFICATIONS ON`).map(
      (rest) => `CLIENT ${rest}`,
    ),
  ],
  COMMAND:
    each(`COUNT | COUNT x | INFO nosuch | DOCS nosuch | NOSUCH | HELP | LIST junk | LIST FILTERBY PATTERN hgeta* | GETKEYS | GETKEYS nosuch a
    | GETKEYS GET a | GETKEYS GET a b | GETKEYS PING a | GETKEYS SET a 1 EX 5 | GETKEYS MSET a 1 b 2 | GETKEYS DEL a b c | GETKEYS COPY a b REPLACE
    | GETKEYS RENAME a b | GETKEYS HMGET a f g | GETKEYS WATCH a b | GETKEYS OBJECT ENCODING a | GETKEYS MEMORY USAGE a
    | GETKEYS SORT a | GETKEYS SORT a BY store GET b* STORE c STORE d | GETKEYSANDFLAGS SORT a STORE b | GETKEYS SORT_RO a BY b*`).map(
      (rest) => `COMMAND ${rest}`,
    ),
  CONFIG: [
    ...each(`| NOSUCH | HELP | GET | GET nosuch | GET databases | GET appendfsync bind | GET appendfsyn? appendfsync | SET | SET maxmemory
      | SET maxmemory 1gb appendfsync | SET nosuch 1 | SET maxmemory lots | SET appendfsync sometimes | SET databases 2
      | SET maxmemory 1gb maxmemory 2gb | RESETSTAT | RESETSTAT x`).map((rest) => `CONFIG ${rest}`),
    'CONFIG SET maxmemory 100mb; CONFIG GET maxmemory; CONFIG SET maxmemory 1gb appendfsync sometimes; CONFIG GET maxmemory',
  ],
  'OBJECT and MEMORY':
    each(`OBJECT | OBJECT HELP | OBJECT NOSUCH a | OBJECT ENCODING | OBJECT FREQ a | OBJECT IDLETIME a | MEMORY | MEMORY HELP | MEMORY NOSUCH
    | MEMORY USAGE | MEMORY USAGE a SAMPLES x | MEMORY USAGE a SAMPLES -1`),
  'INFO, SAVE and SHUTDOWN': each(
    'INFO | INFO server clients | INFO nosuch | SAVE | SAVE now | SHUTDOWN junk | SHUTDOWN SAVE NOSAVE',
  ),
  'unknown commands': [
    ...each('NOSUCH | nosuch a "" b | "" | GE a | GETT a').map((line) => `${line}; PING`),
    [['no\r\nsuch', 'a\r\nb'], ['PING']],
    [['GET\0', 'a\0b'], ['PING']],
    [[Buffer.from([0xff, 0xfe]), 'é'], ['PING']],
    [
      ['n'.repeat(300), 'a'.repeat(100), 'b'.repeat(100), 'c'],
      ['CLIENT', 's'.repeat(300)],
    ],
  ],
};

const LOCKED =
  each(`GET a | PING | GET | NOSUCH a | CLIENT NOSUCH | CLIENT SETNAME n | INFO | COMMAND DOCS | MULTI | EXEC | RESET | HELLO | HELLO 3 | HELLO 4
  | AUTH | AUTH wrong | AUTH "" | AUTH secre | AUTH secrets | AUTH SECRET | AUTH secret | AUTH default secret | AUTH default wrong
  | AUTH nobody secret | AUTH DEFAULT secret | AUTH secret; AUTH wrong | AUTH secret; HELLO 3; RESET
  | HELLO 3 AUTH default secret | HELLO 2 AUTH default secret SETNAME n | HELLO 3 AUTH default wrong | HELLO 4 AUTH default secret`).map(
    (start) => `${start}; GET a; CLIENT GETNAME`,
  );

/** These take Redis 7.2's `WITHSCORE`, and so have its arity. */
const LATER_ARITIES: Record<string, string> = { zrank: '-3', zrevrank: '-3' };

await t.test('connection commands match Redis', NEEDS_REDIS_7_0, async (t) => {
  const pair = await startPair(t);
  await compareScripts(t, pair, 2, OPEN);
  await compareScripts(t, pair, 3, OPEN);
});

await t.test('a server with a password matches Redis', NEEDS_REDIS_7_0, async (t) => {
  await compareScripts(t, await startPair(t, {}, { requirepass: 'secret' }), 2, { authentication: LOCKED });
});

await t.test('COMMAND describes commands as Redis does', NEEDS_REDIS_7_0, async (t) => {
  const pair = await startPair(t);
  for (const protocol of [2, 3] as const) {
    const { subject, reference } = await Twin.connect(pair, protocol);
    const rows = (await subject.callRaw('COMMAND')).items;
    const names = rows.map((row) => row.items[0].data.toString());
    t.equal(await subject.call('COMMAND', 'COUNT'), rows.length, 'COUNT counts the rows');

    // Name, arity, key positions, the flags that clients route by, and the type of every part.
    const outline = ({ items }: (typeof rows)[number]) => ({
      name: items[0].data.toString(),
      arity: items[1].data.toString(),
      keys: [3, 4, 5].map((index) => items[index].data.toString()).join(' '),
      access: items[2].items
        .map((flag) => flag.bytes.toString())
        .filter((flag) => /write|readonly|movablekeys/.test(flag)),
      types: items.map((item) => item.type).join(' '),
    });
    const known = (await reference.callRaw('COMMAND', 'INFO', ...names)).items.filter(
      (row) => row.type !== 'null',
    );
    const shared = known.map((row) => row.items[0].data);
    t.ok(shared.length >= 75, `${shared.length} commands are Redis's too`);
    t.strictSame(
      (await subject.callRaw('COMMAND', 'INFO', ...shared)).items.map(outline),
      known.map(outline).map((row) => ({ ...row, arity: LATER_ARITIES[row.name] ?? row.arity })),
      `INFO, RESP${protocol}`,
    );
  }

  const { subject, reference } = await Twin.connect(pair, 3);
  const docs = (await subject.call('COMMAND', 'DOCS')) as Record<string, Record<string, unknown>>;
  const redisDocs = (await reference.call('COMMAND', 'DOCS')) as typeof docs;
  t.equal(Object.keys(docs).length, await subject.call('COMMAND', 'COUNT'), 'DOCS covers every command');
  const faulty = Object.entries(docs).filter(
    ([name, doc]) =>
      typeof doc.summary !== 'string' || (name in redisDocs && doc.group !== redisDocs[name].group),
  );
  t.strictSame(faulty, [], "each has a summary, and Redis's group");
  // Cluster clients find keys by these.
  const keySpecsOf = async (client) =>
    Object.fromEntries(
      (await client.call('COMMAND'))
        .flatMap((row) => [row, ...row[9]])
        .map((row) => [row[0], row[8].map((spec) => [spec.flags.sort(), spec.begin_search, spec.find_keys])]),
    );
  const [specs, redisSpecs] = [await keySpecsOf(subject), await keySpecsOf(reference)];
  const differing = Object.keys(specs).filter(
    (name) => name in redisSpecs && !isDeepStrictEqual(specs[name], redisSpecs[name]),
  );
  // Only the flags of these differ. Later releases of Redis have ours for `SINTERSTORE`.
  t.strictSame(differing.sort(), ['pfcount', 'pfdebug', 'sinterstore'], 'key specifications');
  t.match(await subject.call(...words('COMMAND GETKEYS ZUNIONSTORE a 9 b')), {
    message: /Invalid arguments/,
  });
  t.strictSame(await subject.call(...words('COMMAND GETKEYS EVAL script 0')), []);
  t.match(await subject.call(...words('COMMAND DOCS GET')), {
    get: { arguments: [{ name: 'key', type: 'key' }] },
  });
});
