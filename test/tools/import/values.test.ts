import t from 'tap';
import { epochMs, timeFormatOf } from '../../../src/tools/import/values/time-format.js';
import { Times } from '../../../src/tools/import/values/times.js';
import { events, hashes } from './setup.js';

const NOON = Date.UTC(2013, 0, 31, 12, 5);

t.test('reads each spelling of a time that has one meaning', async (t) => {
  for (const text of [
    '2013-01-31T12:05:00Z',
    '2013-01-31 12:05',
    '2013-01-31T17:35:00.000+05:30',
    '2013-01-31 07:05:00 -0500 EST',
    '2013-01-31 12:05:00.000999 UTC',
    '2013-01-31 13:05:00+01',
    '20130131T120500Z',
    '20130131120500',
    '2013/01/31 12:05',
    '31.01.2013 12:05',
    '1/31/2013 12:05 PM',
    '31 Jan 2013 12:05',
    'January 31st, 2013, 12:05 pm',
    'Thu, 31 Jan 2013 12:05:00 GMT',
    'Thu Jan 31 2013 13:05:00 GMT+0100 (Central European Standard Time)',
    '31/Jan/2013:05:05:00 -0700',
    '1359633900',
    '1359633900.0',
    '1.3596339E+09',
    '1359633900000',
    '1359633900000999',
    '1359633900000999999',
  ])
    t.equal(new Times(undefined).read(text), NOON, text);
  t.equal(new Times(undefined).read('1359633900.123'), NOON + 123);
  t.equal(new Times(undefined).read('20120229'), Date.UTC(2012, 1, 29));
});

t.test('guesses at no other', async (t) => {
  for (const [text, fault] of [
    ['03/04/2013', /ambiguous; give --time-format dmy .* mdy/],
    ['31/01/13', /ambiguous/],
    ['201301311205', /ambiguous/],
    ['41305', /unit is not clear/],
    ['2013-02-29', /calendar/],
    ['2013-01-31 25:00', /calendar/],
    ['31 Foo 2013', /calendar/],
    ['2013-01-31 12:05 EST', /not in a known time format/],
  ] as const)
    t.match(new Times(undefined).read(text), fault, text);
  t.equal(new Times(undefined, ['13/04/2013']).read('03/04/2013'), Date.UTC(2013, 3, 3));
  t.match(new Times(undefined, ['13/04/2013']).read('04/13/2013'), /day first/);
  t.match(new Times(undefined, ['13/04/2013', '04/13/2013']).read('03/04/2013'), /ambiguous/);
});

t.test('--time-format names the rest', async (t) => {
  for (const [format, text] of [
    ['dmy', '31/01/13 12:05'],
    ['mdy', '01-31-2013 12:05'],
    ['%d.%m.%y (%Hh%M)', '31.01.13 (12h05)'],
    ['%b %d %Y %I:%M%p %z', 'Jan 31 2013 01:05PM +0100'],
    ['MM/DD/YYYY HH:mm:ss', '01/31/2013 12:05:00'],
    ['excel', '41305.5034722222'],
    ['seconds', '1359633900'],
  ])
    t.equal(new Times(timeFormatOf(format)).read(text), NOON, format);
  t.equal(new Times(timeFormatOf('milliseconds')).read('-5'), -5);
  t.match(new Times(timeFormatOf('%Y%m%d')).read('2013-01-31'), /does not fit/);
  t.same(['%Y', '%Y%m%d%d', '%Y%m%d%Q', 'soon'].map(timeFormatOf), [null, null, null, null]);
});

t.test('numbers become plain decimals, and text stays', async (t) => {
  const column = (delimiter, cells) =>
    ['id', ...cells.keys()].map((id, at) => `${id}${delimiter}"${['n', ...cells][at]}"`).join('\n');
  for (const [delimiter, cells, values, ...flags] of [
    [
      ',',
      ['007', '1.250', '1e3', '18446744073709551615', 'A1'],
      ['007', '1.250', '1e3', '18446744073709551615', 'A1'],
    ],
    [',', ['NA', '', '5', 'n/a', 'NaN'], ['5']],
    [',', ['NA', '', 'DE'], ['NA', '', 'DE']],
    [',', ['1,234', '1,234.5', '\u22122'], ['1234', '1234.5', '-2']],
    [',', ['1,2', '1,2,3'], ['1,2', '1,2,3']],
    [';', ['1.234', '12,5', '1\u00a0234,5', '1,234'], ['1234', '12.5', '1234.5', '1.234']],
    [';', ['1.234', '0.5'], ['1.234', '0.5']],
    [';', ['192.168.100.200'], ['192.168.100.200']],
    [',', ['1,234'], ['1234'], '--decimal', 'point'],
    [',', ['1,234'], ['1.234'], '--decimal', 'comma'],
    [',', ['1,234', 'NA'], ['1,234', 'NA'], '--text', 'N'],
  ]) {
    const { commands } = await hashes(column(delimiter, cells), ...(flags as string[]));
    t.strictSame(
      commands.map((words) => words[3]),
      values,
      String(cells),
    );
  }
  t.match(
    (await hashes('id,n\n1,2.5\n2,"1,234"')).error,
    /line 3, column 'n': '1,234' is ambiguous; give --decimal point for 1234 or --decimal comma for 1.234, or --text/,
  );
  t.match((await hashes('id;n\n1;1.234')).error, /line 2, column 'n': '1.234' is ambiguous/);
  t.match((await hashes('id,n\n1,"1,2"')).error, /may be 1.2 or a list/);
  t.same((await hashes('{"id":1,"n":"1,234"}')).lines, ['HSET u:1 n 1,234']);
});

t.test("an event has the windows' fields, and no blank", async (t) => {
  const { lines } = await events(
    'ID,Dest ,other, DELAY,At\na,IAH,x,+.5,2013-01-31 12:05\nb,NA,x,,1359633900\nc,,x,TRUE,1359633900000',
  );
  t.same(lines, [
    `FEATURE.ADD p:a ${NOON} delay 0.5 dest IAH`,
    `FEATURE.ADD p:b ${NOON}`,
    `FEATURE.ADD p:c ${NOON} delay 1`,
  ]);
  for (const [row, message] of [
    ['a,03/04/2013,1,x', /line 2, column 'at': '03\/04\/2013' is ambiguous; give --time-format/],
    ['a,,1,x', /line 2, column 'at': the time is empty/],
    ['a,2013-01-31,about 5,x', /line 2, column 'delay': 'about 5' is not a number/],
    ['a,2013-01-31,1e999,x', /'1e999' is not a number/],
    ['a,2013-01-31,"1,234",x', /column 'delay': '1,234' is ambiguous; give --decimal/],
  ])
    t.match(await events(`id,at,delay,dest\n${row}`), { error: message, commands: { length: 0 } });
});

t.test('a count of microseconds before 1970 is rounded down too', async (t) => {
  t.same(
    ['-1500', '-2000', '-1500.0', '1500'].map((text) => epochMs(text, -3)),
    [-2, -2, -2, 1],
  );
});
