/*
 * Parses the values of `--time-format`: a unit, an order of day and month, or a pattern.
 *
 * Patterns are compiled to regular expressions here. date-fns, Luxon and Day.js each took at least six times the CPU
 * time for a date. They also refuse or misread times that exports contain, such as a leap second or microseconds.
 */
import { isInteger, isPlainNumber } from '../../rows/numbers.js';
import { MAX_TIME_MS, timeOfParts, ZONE } from './calendar.js';

const DAY_MS = 86_400_000;
/** Excel counts days from the end of 1899. */
const EXCEL_DAYS_TO_1970 = 25_569;

export type DateOrder = 'dmy' | 'mdy';
/** Returns milliseconds since 1970, or null if the text does not fit. */
type TimeParser = (text: string) => number | null;

/** A parsed `--time-format`. */
export interface TimeFormat {
  readonly name: string;
  readonly rule: DateOrder | TimeParser;
}

/** The power of ten that turns each unit into milliseconds. */
export const EPOCH_UNITS = { seconds: 3, milliseconds: 0, microseconds: -3, nanoseconds: -6 };

const NAMED = new Map<string, TimeFormat['rule']>([
  ['dmy', 'dmy'],
  ['mdy', 'mdy'],
  ...Object.entries(EPOCH_UNITS).map(([name, power]): [string, TimeParser] => [
    name,
    (text): number | null => epochMs(text, power),
  ]),
  ['excel', excelMs],
]);

/**
 * Maps each pattern token to a regular expression. Tokens are spelled as in strptime, and as in spreadsheets and
 * JavaScript's date libraries.
 */
const PIECES: [spellings: string[], source: string][] = [
  [['%Y', 'YYYY', 'yyyy'], String.raw`(?<year>\d{4})`],
  [['%y', 'YY', 'yy'], String.raw`(?<year>\d\d)`],
  [['%B', '%b', 'MMMM', 'MMM'], '(?<month>[a-z]{3,9})'],
  [['%m', 'MM', 'M'], String.raw`(?<month>\d\d?)`],
  [['%d', '%e', 'DD', 'dd', 'D', 'd'], String.raw`(?<day>\d\d?)`],
  [['%H', '%I', 'HH', 'hh', 'H', 'h'], String.raw`(?<hour>\d\d?)`],
  [['%M', 'mm'], String.raw`(?<minute>\d\d)`],
  [['%f', 'SSS'], String.raw`(?<fraction>\d{1,9})`],
  [['%S', 'ss'], String.raw`(?<second>\d\d)`],
  [['%p', 'A', 'a'], '(?<half>[ap]m)'],
  [['%z', '%Z', 'Z'], `(?<zone>${ZONE})`],
  [['%A', '%a'], '[a-z]{3,9}'],
  [['%%'], '%'],
  [[' '], ' +'],
];
const SOURCES = new Map(PIECES.flatMap(([spellings, source]) => spellings.map((one) => [one, source])));
/** Splits a pattern that has no % into its tokens, such as YYYY, and single characters. */
const LETTER_PIECE = new RegExp(
  `${[...SOURCES.keys()].filter((one) => !one.startsWith('%')).join('|')}|.`,
  'gs',
);

/**
 * Parses `--time-format`. Returns null unless it is a known name, or a pattern with a year, a month and a day and no
 * repeated part.
 */
export function timeFormatOf(name: string): TimeFormat | null {
  const named = NAMED.get(name.toLowerCase());
  if (named !== undefined) return { name, rule: named };
  const pieces = name.match(name.includes('%') ? /%.?|./gs : LETTER_PIECE) ?? [];
  if (pieces.some((piece) => piece.startsWith('%') && !SOURCES.has(piece))) return null;
  // In a strptime pattern, a letter without a % is a literal.
  const isLiteral = (piece: string): boolean => name.includes('%') && /^[a-z]/i.test(piece);
  const source = pieces
    .map((piece) =>
      isLiteral(piece) ? piece : (SOURCES.get(piece) ?? piece.replace(/[$()*+.?[\\\]^{|}]/, '\\$&')),
    )
    .join('');
  const parts: string[] = source.match(/(?<=\(\?<)\w+/g) ?? [];
  if (new Set(parts).size < parts.length || !['year', 'month', 'day'].every((part) => parts.includes(part)))
    return null;
  const pattern = new RegExp(`^${source}$`, 'i');
  return {
    name,
    rule(text): number | null {
      const groups = pattern.exec(text)?.groups;
      return groups === undefined ? null : timeOfParts(groups);
    },
  };
}

/**
 * Converts an epoch time to milliseconds, rounding down. `power` is from `EPOCH_UNITS`. It shifts the decimal point in
 * the text, because floating-point multiplication could land in the wrong millisecond.
 */
export function epochMs(text: string, power: number): number | null {
  if (isInteger(text) && power >= 0) return inRange(Number(text) * 10 ** power);
  if (isInteger(text)) {
    const [count, perMs] = [BigInt(text), BigInt(10 ** -power)];
    return inRange(Number(count / perMs) - (count % perMs < 0n ? 1 : 0));
  }
  if (!isPlainNumber(text)) return null;
  const [digits, exponent = '0'] = text.split(/e/i);
  return inRange(Math.floor(Number(`${digits}e${Number(exponent) + power}`)));
}

function excelMs(text: string): number | null {
  const days = text.replace(',', '.');
  return isPlainNumber(days) ? inRange(Math.round((Number(days) - EXCEL_DAYS_TO_1970) * DAY_MS)) : null;
}

function inRange(timeMs: number): number | null {
  return Math.abs(timeMs) <= MAX_TIME_MS ? timeMs : null;
}
