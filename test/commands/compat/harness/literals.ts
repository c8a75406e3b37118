// Arguments at the edges of what Redis parses.

export const INT64_MAX = 2n ** 63n - 1n;
export const INT64_MIN = -(2n ** 63n);

export const INTEGERS = [
  0n,
  1n,
  -1n,
  2n ** 31n,
  -(2n ** 31n) - 1n,
  2n ** 32n,
  2n ** 53n - 1n,
  2n ** 53n + 1n,
  -(2n ** 53n) - 1n,
  INT64_MAX - 1n,
  INT64_MAX,
  INT64_MIN + 1n,
  INT64_MIN,
].map(String);

export const NOT_INTEGERS = [
  '',
  ' ',
  '-',
  '+1',
  '-0',
  '007',
  ' 1',
  '1 ',
  '1\0',
  '1.0',
  '1e3',
  '0x10',
  'ten',
  '9'.repeat(30),
  String(INT64_MAX + 1n),
  String(INT64_MIN - 1n),
];

/** Redis adds in C's `long double`. Warmfront gives the digits of x86's, which other processors do not share. */
export const HAS_X86_FLOATS = process.arch === 'x64';

const EXACT_FLOATS = [
  '0',
  '-0',
  '0.0',
  '1',
  '+2',
  '-1.5',
  '.5',
  '5.',
  '0.125',
  '3.0e3',
  '2E2',
  '25e-2',
  '007',
];
const ROUNDED_FLOATS = [
  '0.1',
  '0.2',
  '-0.3',
  '10.51',
  '5000.123',
  '3.141592653589793238462643',
  '1e-17',
  '-1e-18',
  '1e17',
  '1e22',
  '123456789012345678901234567890',
  '1.7976931348623157e308',
  '1e400',
  '1e4932',
  String(INT64_MAX),
];

export const FLOATS = HAS_X86_FLOATS ? [...EXACT_FLOATS, ...ROUNDED_FLOATS] : EXACT_FLOATS;

export const ODD_FLOATS = [
  '',
  ' 1',
  '1 ',
  '1\0',
  '.',
  '-',
  'e5',
  '1e',
  '1,5',
  '1.2.3',
  'nan',
  'inf',
  '-inf',
  '+Infinity',
  '1e5000',
  '1e-5000',
  '0x10',
  '0x1.8p1',
  '0b1',
];

export const PATTERNS = [
  '*',
  '',
  '?',
  't1:*',
  '*:1?',
  '*7*7*',
  't[0-2]:*5',
  't[^0-4]:?',
  't[3-1]:1?',
  't[14]:2*0',
  't\\2:1*',
  '*\0*',
  '*\\*',
  'odd[*',
  'odd\\[*',
  '[',
  '\\',
  'f?',
  'f*[05]',
  'nothing',
];

/** The first and last of the absolute expiry times that tests set, which no relative lifetime reaches. */
export const DEADLINES_MS = [Date.UTC(2200, 0), Date.UTC(2300, 0)] as const;

/** Doubles that are hard to parse, print, order or add. */
export const SCORES =
  `0 -0 inf -inf +inf Infinity 0.1 0.2 -0.3 .5 5. 1e15 1e16 1e17 1e21 1e22 1e23 1e-4 1e-5 1e-7
  9007199254740991 9007199254740993 4611686018427387904 -9223372036854775808 123456789012345678901234567890
  1.0000000000000002 0.99999999999999989 2.5e-5 1.7976931348623157e308 -1.7976931348623157e308 2.2250738585072014e-308
  5e-324 1000000000000000.25 1000000000000000.75 0x10 0x1.8p1 007 +2`.split(/\s+/);

/** No member can have these scores, though some pass as the end of a range. */
export const NOT_SCORES = [
  '',
  ' 1',
  '1 ',
  '1\0',
  'nan',
  '-',
  'e5',
  '1e',
  '1e400',
  '1e-400',
  'infinit',
  '(1',
  '0b1',
];
