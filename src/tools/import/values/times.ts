import { isInteger, isPlainNumber } from '../../rows/numbers.js';
import { timeOfParts, type TimeParts, ZONE } from './calendar.js';
import { type DateOrder, EPOCH_UNITS, epochMs, type TimeFormat } from './time-format.js';

const CLOCK = String.raw`(?<hour>\d\d?)(?::(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?)?(?: ?(?<half>[ap]m))?`;
/** Go and JavaScript put the zone's name after its offset. */
const AFTER_DATE = String.raw`(?:(?:T|:|,? +)${CLOCK}(?: ?(?<zone>${ZONE})(?: [a-z]{3,5}| \([a-z ]+\))?)?|Z)?$`;
const WEEKDAY = '(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?';
const MONTH_NAME = String.raw`(?<month>[a-z]{3,9})\.?`;
const DAY = String.raw`(?<day>\d\d?)(?:st|nd|rd|th|\.)?`;

/** The spellings in which the day cannot be mistaken for the month. */
const SPELLINGS = [
  String.raw`^(?<year>\d{4})[-/.](?<month>\d\d?)[-/.](?<day>\d\d?)${AFTER_DATE}`,
  String.raw`^${WEEKDAY}${DAY}[-/ ]?${MONTH_NAME}[-/, ]*(?<year>\d{4})${AFTER_DATE}`,
  String.raw`^${WEEKDAY}${MONTH_NAME}[-/ ]${DAY}[-/, ]+(?<year>\d{4})${AFTER_DATE}`,
  String.raw`^(?<year>\d{4})[-/ ]${MONTH_NAME}[-/ ]${DAY}${AFTER_DATE}`,
  String.raw`^(?<year>(?:19|20)\d\d)(?<month>\d\d)(?<day>\d\d)(?:T?(?<hour>\d\d)(?<minute>\d\d)(?<second>\d\d)?(?:[.,](?<fraction>\d+))?(?<zone>${ZONE})?)?$`,
].map((source) => new RegExp(source, 'i'));
/** A date such as 01/02/2024. The groups are named as if the day were first, and are swapped if the month is. */
const YEAR_LAST = new RegExp(
  String.raw`^(?<day>\d\d?)[-/.](?<month>\d\d?)[-/.](?<year>\d{4}|\d\d)${AFTER_DATE}`,
  'i',
);

/**
 * As epoch milliseconds, this range is the years 1973 to 2286. At most one unit (seconds, milliseconds and so on) puts
 * a given number in the range, so the number's size gives its unit.
 */
const [LEAST_EPOCH_MS, GREATEST_EPOCH_MS] = [1e11, 1e13];
const POWERS = Object.values(EPOCH_UNITS);

/** Reads the times of one column, as milliseconds since 1970. */
export class Times {
  private order: DateOrder | null;
  /** Whether the column may hold hours such as 2024013112, which is also a valid time in 2034 as epoch seconds. */
  private readonly mayBeHours: boolean;
  private lastText: string | null = null;
  private lastResult: number | string = 0;

  /** A date such as 31/01/2024 in `sample` decides the order of day and month, unless another date contradicts it. */
  constructor(
    private readonly format: TimeFormat | undefined,
    sample: readonly string[] = [],
  ) {
    this.mayBeHours =
      sample.some(isCompactHour) && sample.every((text) => !isInteger(text) || isCompactHour(text));
    const orders = new Set(sample.flatMap((text) => orderShownBy(YEAR_LAST.exec(text)?.groups) ?? []));
    this.order = typeof format?.rule === 'string' ? format.rule : orders.size === 1 ? [...orders][0] : null;
  }

  /** The order of day and month, if it was inferred from the sample rather than given by `--time-format`. */
  get inferredOrder(): DateOrder | null {
    return this.format === undefined ? this.order : null;
  }

  /** Returns the time, or a phrase such as "is ambiguous" to follow the text in an error message. */
  read(text: string): number | string {
    if (text !== this.lastText) [this.lastText, this.lastResult] = [text, this.parse(text.trim())];
    return this.lastResult;
  }

  private parse(text: string): number | string {
    const { format } = this;
    if (typeof format?.rule === 'function') return format.rule(text) ?? 'does not fit --time-format';
    if (this.mayBeHours && isCompactHour(text))
      return "is ambiguous; give --time-format seconds or '%Y%m%d%H'";
    if (isInteger(text) || isPlainNumber(text)) return ofNumber(text);
    const spelled = partsOf(text);
    if (spelled !== undefined) return timeOfParts(spelled) ?? 'is not a time that the calendar has';
    const yearLast = YEAR_LAST.exec(text)?.groups;
    if (yearLast !== undefined) return this.ofYearLast(yearLast);
    return "is not in a known time format; write ISO 8601, or give a --time-format such as '%d.%m.%Y %H.%M'";
  }

  private ofYearLast(parts: TimeParts): number | string {
    const { day, month, year } = parts;
    if (year?.length === 2 && this.format === undefined)
      return "is ambiguous; give --time-format dmy or mdy, or a pattern such as '%y-%m-%d'";
    const order = this.order ?? (Number(day) === Number(month) ? 'dmy' : orderShownBy(parts));
    if (order === null)
      return 'is ambiguous; give --time-format dmy if the day is first, or --time-format mdy if the month is';
    const timeMs = timeOfParts(order === 'dmy' ? parts : { ...parts, day: month, month: day });
    return (
      timeMs ??
      `is not a valid time with the ${order === 'dmy' ? 'day' : 'month'} first; correct it, or see --time-format`
    );
  }
}

function partsOf(text: string): TimeParts | undefined {
  for (const spelling of SPELLINGS) {
    const match = spelling.exec(text);
    if (match !== null) return match.groups;
  }
  return undefined;
}

/** Whether the text is a valid YYYYMMDDHH. */
function isCompactHour(text: string): boolean {
  const parts = text.length === 10 && isInteger(text) ? partsOf(`${text}00`) : undefined;
  return parts !== undefined && timeOfParts(parts) !== null;
}

/** The order of day and month that a `YEAR_LAST` date proves, by having exactly one number above 12. Otherwise null. */
function orderShownBy(parts: TimeParts | undefined): DateOrder | null {
  if (parts?.year?.length !== 4) return null;
  const [first, second] = [Number(parts.day), Number(parts.month)];
  if (first > 12 === second > 12) return null;
  return first > 12 ? 'dmy' : 'mdy';
}

/** Reads a number as an epoch time, or as a date such as 20240131. Returns an error phrase if it is both or neither. */
function ofNumber(text: string): number | string {
  const size = Number(text);
  const power = POWERS.find(
    (one) => size * 10 ** one >= LEAST_EPOCH_MS && size * 10 ** one < GREATEST_EPOCH_MS,
  );
  const epoch = power === undefined ? null : epochMs(text, power);
  // ISO 8601 may be written with no dashes.
  const parts = [8, 12, 14].includes(text.length) ? partsOf(text) : undefined;
  const compact = parts === undefined ? null : timeOfParts(parts);
  if (epoch !== null && compact !== null)
    return "is ambiguous; give --time-format milliseconds or '%Y%m%d%H%M'";
  return (
    epoch ??
    compact ??
    'is a number whose unit is not clear; give --time-format seconds, milliseconds or excel'
  );
}
