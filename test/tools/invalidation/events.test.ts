// The formats of change events, by the keys that a dry run lists.
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { main } from '../../../src/cli/invalidate.js';
import { startSubcommand } from '../../support/subcommand.js';
import { change, startEvents, textOf, update } from './setup.js';

const BY_ID = 'public.users=u:{id}';
const BY_MAIL = 'public.users=m:{mail}';
const json = JSON.stringify;
const wrapped = (payload, schema = {}) => json({ schema, payload });

async function read(lines, ...maps) {
  const result = await startEvents(lines, maps.length > 0 ? maps : [BY_ID], ['--dry-run']).ended;
  const keys = result.lines.slice(0, -1).map((line) => line.replace(/^"|"$/g, ''));
  return { ...result, keys, closing: result.lines.at(-1) };
}

await t.test('every kind of event, with and without its schema', async (t) => {
  const events = [
    change('r', null, { id: 1, mail: 'a' }),
    change('c', null, { id: 2, mail: 'b' }),
    change('u', { id: 3, mail: 'old' }, { id: 3, mail: 'new' }),
    // A change of the primary key.
    change('d', { id: 4, mail: 'c' }, null),
    null,
    change('c', null, { id: 5, mail: 'c' }),
    change('t', undefined, undefined),
    { ...change('m', undefined, undefined, ''), message: { prefix: 'p', content: 'YQ==' } },
    { ts_ms: 1 },
    { status: 'BEGIN', id: '571:53195829', event_count: null, data_collections: null },
    { source: { db: 'app' }, databaseName: 'app', ddl: 'ALTER TABLE users', tableChanges: [] },
    update(6, 'orders'),
    update(7, 'orders'),
  ];
  for (const lines of [events, events.map((event) => wrapped(event)), gzipSync(textOf(events))]) {
    const { code, keys, closing, notes } = await read(lines, BY_ID, BY_MAIL);
    t.strictSame(keys, [
      ...['u:1', 'm:a', 'u:2', 'm:b', 'u:3', 'm:new', 'm:old', 'u:4', 'm:c', 'u:5'],
      ...['all of "u:*', 'all of "m:*'],
    ]);
    t.equal(
      closing,
      'Would invalidate 11 keys for 13 events: 5 changes, 1 truncate, 1 tombstone, 4 about no row, 2 of other tables.',
    );
    t.strictSame(
      [code, notes],
      [0, ["line 12: no --map names 'public.orders', so its events are passed over"]],
    );
  }
});

await t.test('lines as consumers print them', async (t) => {
  const [key, value] = ['{"id":1}', json(change('d', { id: 1 }, null))];
  const record = (more) => json({ topic: 'shop.public.users', partition: 2, offset: 7, key, ...more });
  for (const lines of [
    [value, '', 'null'],
    [value, 'NULL'],
    [value, key],
    [`${key}\t${value}`, `${key}\tnull`],
    [`${key}\t${value}`, `${key}\t`],
    [`${key}\t${value}`, key],
    [`${key}:${value}\r`, `${key}:NULL\r`],
    [`${key} - ${value}`, `${key} - null`],
    [`null\t${value}`, 'null\tnull'],
    [`|${value}`, `${key}|`],
    [
      `CreateTime:17\tPartition:0\tOffset:3\t${key}\t${value}`,
      `CreateTime:17\tPartition:0\tOffset:4\t${key}\tnull`,
    ],
    [record({ payload: value }), record({ payload: null })],
    [record({ value }), record({})],
    [record({ value, offset: '7' }), record({ value: null, offset: '8' })],
    [`\ufeff${json(value)}`, wrapped(null, null)],
  ]) {
    const { keys, closing, notes } = await read(lines);
    t.strictSame([keys, notes, closing.split(': ')[1]], [['u:1'], [], '1 change, 1 tombstone.'], lines[1]);
  }
  const named = wrapped({ id: 9 }, { name: 'shop.public.users.Key' });
  const alone = await read([named, record({ payload: null })], BY_ID, BY_MAIL);
  t.strictSame([alone.keys, alone.code], [['u:9', 'u:1'], 0], 'compaction may leave only the tombstone');
  t.match(
    (await read([record({ payload: '{"op":"x"}' })])).notes[0],
    /^line 1 \(shop.public.users, partition 2, offset 7\): /,
  );
});

await t.test('values are exact', async (t) => {
  const withId = (text, type?) => {
    const fields = [{ field: 'after', fields: [{ field: 'id', ...type }] }];
    return wrapped(change('c', null, { id: '?' }), { fields }).replace('"?"', text);
  };
  const decimal = (scale) => ({
    type: 'bytes',
    name: 'org.apache.kafka.connect.data.Decimal',
    parameters: { scale },
  });
  const cases = [
    [withId('9007199254740993'), '9007199254740993'],
    [withId('-9223372036854775808'), '-9223372036854775808'],
    [withId('true'), 'true'],
    [withId('"Zo\\u00eb ü"'), 'Zoë ü'],
    [withId('"AP//////////"', decimal('0')), '18446744073709551615'],
    [withId('"+w=="', decimal('2')), '-0.05'],
    [withId('12.50', decimal('2')), '12.50'],
    [withId('{"scale":1,"value":"MDk="}'), '1234.5'],
    [withId('19753', { name: 'io.debezium.time.Date' }), '2024-01-31'],
    [withId('"/wA="', { type: 'bytes' }), '\\xff\\x00'],
  ];
  t.strictSame(
    (await read(cases.map(([line]) => line))).keys,
    cases.map(([, id]) => `u:${id}`),
  );
});

await t.test('templates, and names of tables', async (t) => {
  const event = change('c', null, { id: 1, org: 'x', team: null });
  const maps = [
    'users=a:{org}:{id}',
    'app.public.users=b:{{id}}',
    'public.users=\\{c\\}={id}',
    'users=all',
    'users=t:{team?}',
    'other.users=no',
  ];
  t.strictSame((await read([event], ...maps)).keys.sort(), ['a:x:1', 'all', 'b:{1}', '{c}=1']);
  const mysql = { ...event, source: { connector: 'mysql', db: 'app', table: 'users' } };
  t.strictSame((await read([mysql], 'app.users=u:{id}')).keys, ['u:1']);
  for (const [map, fault] of [
    ['users=u:{id', /brace without its partner/],
    ['users=u:id}', /brace without its partner/],
    ['users=u:{}', /name no column/],
    ['users=', /is empty/],
    ['u:{id}', /takes TABLE=TEMPLATE/],
  ])
    t.match(await read([event], map), { code: 1, text: fault });
});

await t.test('an old row that is missing or partial', async (t) => {
  const unavailable = '__debezium_unavailable_value';
  const after = { id: 1, mail: 'new' };
  for (const [line, keys, code, note] of [
    [change('u', null, after), ['u:1', 'm:new'], 0, /^line 1: for 'm:{mail}', an update has no 'before'/m],
    [
      `{"id":1}\t${json(change('u', null, after))}`,
      ['u:1', 'm:new'],
      1,
      /^line 1: for 'm:{mail}', it has no 'before'/,
    ],
    [`{"id":1}\t${json(change('d', null, null))}`, ['u:1'], 1, /^line 1: for 'm:{mail}', it has no 'before'/],
    [change('u', { id: 1 }, after), ['u:1', 'm:new'], 1, /'mail' is missing.*REPLICA IDENTITY FULL/],
    [change('d', { id: 1, mail: null }, null), ['u:1'], 1, /'mail' is null.*REPLICA IDENTITY FULL/],
    [change('d', { id: 1, mail: '' }, null), ['u:1'], 1, /'mail' is empty/],
    [change('d', { id: 1, mail: 0 }, null), ['u:1', 'm:0'], 0, /the old row has 0/],
    [change('d', { id: 1, mail: false }, null), ['u:1', 'm:false'], 0, /may stand for a value that was not/],
    [change('u', null, { id: 1, mail: unavailable }), ['u:1'], 1, /'mail' is __debezium_unavailable_value/],
    [change('u', after, { id: 1, mail: unavailable }), ['u:1', 'm:new'], 0, /1 change\.$/],
  ])
    t.match(await read([line], BY_ID, BY_MAIL), { keys: { ...keys, length: keys.length }, code, text: note });
});

await t.test('what may leave a key stale is told once', async (t) => {
  const others = Array.from({ length: 20 }, (_, index) => update(1, `other${index}`));
  for (const [lines, map, note] of [
    [
      [change('d', { id: 1, team: null }, null)],
      'users=t:{team?}',
      /null or the like.*REPLICA IDENTITY FULL/,
    ],
    [[update('A+k='), update('AQ==')], BY_ID, /'id' looks like base64.*decimal.handling.mode=string/],
    [[json(update('?')).replaceAll('"?"', '7.0')], BY_ID, /'id' ends in '.0'/],
    [
      [...others, update(1)],
      'shop.public.Users=u:{id}',
      /'shop.public.Users' is none of its names, 'public.users'/,
    ],
  ]) {
    const { code, notes } = await read(lines, map);
    t.strictSame([code, notes.filter((line) => note.test(line)).length], [0, 1], map);
  }
});

await t.test('a bad event is reported by its line, and the next ones count', async (t) => {
  const cases = [
    ['{"op":"u","after":', /cut short/],
    ['% Reached end of topic', /JSON needs a value/],
    ['---', /JSON needs a value at '---'$/],
    ['{', /one event a line, as jq -c does/],
    [{ topic: 't', offset: 1, payload: null, payload_error: 'No magic' }, /could not decode it: 'No magic'/],
    [{ topic: 't', offset: 1, message: update(1) }, /has 'message', and no 'payload' or 'value'/],
    ['[{"op":"c"}]', /an array/],
    ['42', /not a JSON object/],
    [{ id: 1, mail: 'flattened' }, /no 'op'/],
    [{ ...update(1), op: 'x' }, /'op' is 'x'/],
    [{ ...update(1), source: null }, /names no table/],
    [{ ...update(1), source: { connector: 'mongodb' } }, /MongoDB/],
    [change('c', null, null), /no 'after'/],
    [change('c', null, { ID: 1 }), /'id' is missing/],
    [change('c', null, { id: null }), /'id' is null/],
    [change('c', null, { id: [1] }), /array or an object/],
    [change('c', null, { id: 1.2e21 }), /exponent/],
    [json(update(1)) + json(update(1)), /one event a line/],
    ['\0\0\0\0\x01avro', /zero byte/],
    [`${'{"a":'.repeat(200)}1`, /nested more than/],
    [`"${'x'.repeat(2 ** 24)}"`, /longer than 16 MB/],
  ];
  const { code, keys, notes, closing } = await read(
    cases.flatMap(([line], index) => [line, update(100 + index)]),
  );
  t.strictSame([code, keys], [1, cases.map((_, index) => `u:${100 + index}`)]);
  t.equal(notes.length, cases.length);
  cases.forEach(([, fault], index) =>
    t.match(notes[index], new RegExp(`^line ${2 * index + 1}[: ].*${fault.source}`)),
  );
  t.match(closing, `${cases.length} changes, ${cases.length} bad.`);
  t.match((await read(Buffer.from(json(update('é')), 'latin1'))).text, /line 1: .* is not UTF-8/);
});

await t.test('wrong flags', async (t) => {
  for (const [argv, fault] of [
    [['--dry-run'], /give --map/],
    [['--dry-run', '--map', BY_ID, '--once'], /--once is for an --outbox/],
    [['--dry-run', '--map', BY_ID, '/no/such/file'], /no such file/],
    [['--dry-run', '--map', BY_ID, 'mysql://u:secret@127.0.0.1:1/d'], /must be a FILE/],
  ]) {
    const { code, text } = await startSubcommand(main, argv).ended;
    t.match([code, text, text.includes('secret')], [1, fault, false]);
  }
});
