import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { SYSTEM } from '../../../src/base/platform/platform.js';
import { definedUsers } from '../../../src/commands/access/definitions.js';
import { loadSettings } from '../../../src/base/config/load.js';
import { NEEDS_REDIS_7_0 } from '../../commands/compat/harness/pair.js';
import { words } from '../../commands/compat/harness/scripts.js';
import { Twin } from '../../commands/compat/harness/twin.js';
import { pairs } from '../../support/client.js';
import { httpGet } from '../../support/http.js';
import { freePort, startRedis, startWarmfront, temporaryFolder } from '../../support/servers.js';
import { COMMANDS } from '../../../src/commands/families/index.js';

const folder = temporaryFolder();
const aclfile = join(folder, 'users.acl');
writeFileSync(aclfile, '# a comment\r\nuser early on >"quoted" ~a:* +get -debug -config|rewrite\r\n');
const adminPort = await freePort();
const [subject, reference] = await Promise.all([
  startWarmfront({ aclfile, 'admin-port': adminPort }),
  startRedis(),
]);
t.teardown(() => Promise.all([subject.dispose(), reference.dispose()]));
const connect = (protocol = 2) => Twin.connect({ subject, reference }, protocol);
const admin = await connect();
const script = (text) => text.split(';').map((line) => words(line.trim()));
const both = (twin, text) => twin.send(script(text));
const run = (client, text) => client.pipeline(script(text));

await t.test('aclfile: read at the start, and by ACL LOAD whole or not at all', async (t) => {
  const [own, early, kept] = [admin.subject, await subject.connect(), await subject.connect()];
  t.strictSame(await early.call('AUTH', 'early', '"quoted"'), 'OK');
  await run(own, 'ACL SETUSER kept on >pw %R~a:* %W~b:* &news +@read -keys (~c:* +set)');
  await run(kept, 'AUTH kept pw');
  const lines = await own.call('ACL', 'LIST');
  t.equal(await own.call('ACL', 'SAVE'), 'OK');
  t.equal(readFileSync(aclfile, 'utf8'), `${lines.join('\n')}\n`);
  t.equal(statSync(aclfile).mode & 0o777, 0o600);
  t.strictSame(await run(own, 'ACL LOAD; ACL LIST'), ['OK', lines]);

  writeFileSync(aclfile, 'user kept on >pw ~* +@all\nuser other on hunter2\n');
  const [refusal, unchanged] = await run(own, 'ACL LOAD; ACL LIST');
  t.match(refusal.message, /users.acl, line 2: rule 2: Syntax error/);
  t.strictSame(unchanged, lines);
  writeFileSync(aclfile, 'user kept on >pw ~z +get\n');
  t.equal(await own.call('ACL', 'LOAD'), 'OK');
  await early.closed;
  t.match(await run(kept, 'GET z; GET a:1'), [null, { message: /^NOPERM/ }]);
  await run(own, 'ACL DELUSER kept; ACL LOG RESET');
});

await t.test('user lines of the settings', async (t) => {
  const file = join(folder, 'users.conf');
  const usersOf = (text, ...flags) => {
    writeFileSync(file, text);
    return definedUsers(loadSettings([file, ...flags]), COMMANDS, SYSTEM.files);
  };
  const hash = '0'.repeat(64);
  const users = usersOf(`user a on ">two words" #${hash}\nUSER b\n`, '--user', 'c', 'on', '-get');
  t.strictSame([...users.keys()], ['a', 'b', 'c', 'default']);
  t.match(users.get('a').passwordHashes, [/^[\da-f]{64}$/, hash]);
  t.has(usersOf('requirepass x\nuser default on nopass').get('default'), { takesAnyPassword: false });
  t.throws(() => usersOf('\nuser a +gte'), /users.conf, line 2: rule '\+gte': Unknown command/);
  t.throws(() => usersOf('user a\nuser a'), /line 2: Duplicate user/);
  t.throws(() => usersOf('user'), /line 1: expected the word user, and then a name/);
  t.throws(() => usersOf('user a', '--aclfile', aclfile), /cannot both be set/);
  t.throws(() => usersOf('', '--aclfile', join(folder, 'absent')), /cannot read .*absent/);
  t.throws(() => usersOf(`user a ~${'k'.repeat(1025)}`), /at most 1024 bytes/);
});

await t.test('ACL replies as Redis does', NEEDS_REDIS_7_0, async (t) => {
  const rules = `on | off | nopass | >a >b >a <b | <absent | #abc | #${'a'.repeat(64)} | !${'b'.repeat(64)} | !${'a'.repeat(64)} | resetpass
    | ~a:* %R~b:* %W~c:* %rw~d %W~b:* | %X~a | %RR~a | allkeys | ~more | resetkeys | &a &b* &a | allchannels | &c | resetchannels
    | +nosuch | -nosuch | +@nosuch | +client|nosuch | -get|a | +get| | +client|id|x | junk | on junk | +select|0 | allcommands | -get
    | nocommands | +@hash | -@all +client|id | (~a +get) | (%R~b &c) | (junk) | (+get | clearselectors | skip-sanitize-payload | reset`;
  for (const protocol of [2, 3]) {
    const twin = await connect(protocol);
    for (const rule of rules.split(/\s\| /))
      await both(twin, `ACL SETUSER u ${rule}; ACL GETUSER u; ACL LIST; ACL USERS`);
    await both(
      twin,
      `ACL GETUSER default; ACL GETUSER nosuch; ACL DELUSER u default; ACL DELUSER u u nosuch; ACL WHOAMI; ACL; ACL NOSUCH; ACL HELP;
       ACL CAT nosuch; ACL CAT a b; ACL GENPASS 0; ACL GENPASS 4097; ACL GENPASS x; ACL LOG x; ACL LOG -1; ACL DRYRUN nosuch GET a;
       ACL DRYRUN default nosuch; ACL DRYRUN default GET; CLIENT KILL USER nosuch`,
    );
    await twin.send([['ACL', 'SETUSER', 'two words']]);
  }
  t.match(await run(admin.subject, 'ACL GENPASS; ACL GENPASS 9'), [/^[\da-f]{64}$/, /^[\da-f]{3}$/]);
  t.strictSame(await admin.subject.call('ACL', 'CAT'), [
    ...(await admin.reference.call('ACL', 'CAT')),
    'feature',
  ]);
});

await t.test(
  "every shared command has Redis's categories, and needs its rights",
  NEEDS_REDIS_7_0,
  async (t) => {
    const rowsOf = async (client) =>
      new Map((await client.call('COMMAND')).flatMap((row) => [row, ...row[9]]).map((row) => [row[0], row]));
    const [own, redis] = await Promise.all([rowsOf(admin.subject), rowsOf(admin.reference)]);
    const shared = [...own.keys()].filter((name) => redis.has(name));
    t.ok(shared.length > 180);
    // Redis 7.4, the version that Warmfront reports, also counts `WAIT` as blocking.
    redis.get('wait')[6].splice(1, 0, '@blocking');
    t.strictSame(
      shared.map((name) => [name, own.get(name)[6]]),
      shared.map((name) => [name, redis.get(name)[6]]),
    );

    const calls = shared.map((name) => {
      const parts = name.split('|');
      const arity = redis.get(name)[1];
      // The keys are 1, 2 and so on. Where an argument counts them, all are 1.
      // Redis 7.0 checks no key of a `PFMERGE` that has no source.
      const length = Math.abs(arity) - parts.length + (name === 'pfmerge' ? 1 : 0);
      const rest = Array.from({ length }, (_, index) => String(index + 1));
      const counted = redis.get(name)[8].some((spec) => spec.flat().includes('keynum'));
      return [...parts, ...(counted ? rest.map(() => '1') : rest)];
    });
    calls.push(
      ...script(
        'SET 1 2 GET; BITFIELD 1 GET u8 0; BITFIELD 1 SET u8 0 1; SORT 1 STORE 2; MSET 1 x 2 x; ZUNIONSTORE 2 2 1 3; BITOP OR 1 2 3',
      ),
    );
    const grants = ['~*', '%R~*', '%W~*', '', '%R~1 %W~2', '%W~1 %R~2', '~1 %W~2', '%W~1 %R~* (%R~1 +get)'];
    for (const rules of [
      ...grants.map((grant) => `+@all ${grant}`),
      '~* +@read -@dangerous +@connection -client|id',
    ]) {
      await both(admin, `ACL SETUSER u reset ${rules}`);
      await admin.send(calls.map((call) => ['ACL', 'DRYRUN', 'u', ...call]));
    }
  },
);

await t.test('signing in, denials and their log', NEEDS_REDIS_7_0, async (t) => {
  const user = await connect();
  await both(
    admin,
    'ACL LOG RESET; ACL SETUSER u reset on >pw ~a:* %R~r:* +@all -@admin -incr; ACL SETUSER off >pw; RPUSH a:list 1',
  );
  await both(
    user,
    `AUTH u wrong; AUTH nosuch pw; AUTH off pw; AUTH pw; HELLO 2 AUTH u wrong; HELLO 3 AUTH u pw; ACL WHOAMI; SET a:1 1; SET r:1 1; GET r:1;
     GET b; GET b; MGET a:1 b; INCR a:1; CONFIG GET port; SUBSCRIBE __redis__:invalidate; SORT a:list BY r:*; SORT a:list GET #;
     SORT a:list BY nosort; SORT a:list STORE b; MULTI; SET a:1 2; GET b; EXEC; GET a:1; RESET; ACL WHOAMI; AUTH u pw`,
  );
  const logOf = async (client) => (await client.call('ACL', 'LOG', 99)).map((entry) => entry.slice(0, 10));
  t.strictSame(await logOf(admin.subject), await logOf(admin.reference));
  t.match(Object.fromEntries(pairs((await admin.subject.call('ACL', 'LOG', 1))[0])), {
    'age-seconds': /^\d/,
    'client-info': / user=u /,
    'entry-id': Number,
    'timestamp-created': Number,
    'timestamp-last-updated': Number,
  });
  t.match(await admin.subject.call('CLIENT', 'LIST'), / user=u /);

  await both(user, 'MULTI; SET a:1 3; GET a:1; RPUSH a:list 2; GET r:1');
  await both(admin, 'ACL SETUSER u -rpush resetkeys ~a:*');
  await both(user, 'EXEC; LLEN a:list; GET r:1');
  await both(admin, 'ACL SETUSER u off');
  await both(user, 'GET a:1; AUTH u pw');
  await both(admin, 'CLIENT KILL USER u; ACL SETUSER u on');
  await user.subject.closed;

  const doomed = await connect();
  await both(doomed, 'AUTH u pw');
  await both(admin, 'ACL DELUSER u off');
  await doomed.subject.closed;
});

await t.test('a subscriber is closed once it may no longer listen', NEEDS_REDIS_7_0, async (t) => {
  const [listener, idle] = [await connect(), await connect()];
  await both(admin, 'ACL SETUSER u reset on >pw &* +@all');
  await both(idle, 'AUTH u pw');
  await both(listener, 'AUTH u pw; SUBSCRIBE __redis__:invalidate');
  await both(admin, 'ACL SETUSER u resetchannels &__redis__:*');
  await both(listener, 'PING');
  await both(admin, 'ACL SETUSER u resetchannels');
  for (const client of [listener.subject, listener.reference]) await t.rejects(client.call('PING'));
  await both(idle, 'PING');
  await both(admin, 'ACL DELUSER u');
});

await t.test('the default user', NEEDS_REDIS_7_0, async () => {
  for (const change of [
    'CONFIG SET requirepass a',
    'ACL SETUSER default >b',
    'CONFIG SET requirepass b',
    'ACL SETUSER default nopass off',
    'ACL SETUSER default on',
  ]) {
    await both(admin, change);
    await both(await connect(), 'PING; AUTH a; PING; RESET; AUTH b; PING; RESET; PING');
  }
});

await t.test('protected mode and the admin port follow the users', async (t) => {
  const status = async (options) => (await httpGet(adminPort, '/absent', options)).status;
  const outside = { localAddress: '127.0.0.2' };
  t.strictSame([await status({}), await status(outside)], [404, 403]);
  await run(
    admin.subject,
    `ACL SETUSER default -info; ACL SETUSER monitor on >pw %R~* +info; ACL SETUSER tenant on >pw ~a:* +@all;
     ACL SETUSER reader on >pw ~* +@read`,
  );
  t.equal(await status({}), 401, 'the default user must have the rights too');
  await run(admin.subject, 'ACL SETUSER default >pw +info');
  const statuses = ['monitor:pw', 'default:pw', 'monitor:no', 'tenant:pw', 'reader:pw', undefined].map(
    (auth) => status({ auth, ...outside }),
  );
  t.strictSame(await Promise.all(statuses), [404, 404, 401, 401, 401, 401]);
});
