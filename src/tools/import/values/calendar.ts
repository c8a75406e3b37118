const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
const DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const MINUTE_MS = 60_000;
/** The end of the year 9999. */
export const MAX_TIME_MS = 253_402_300_799_999;
/** The source of a regular expression for a time zone, such as Z, UTC or +05:30. */
export const ZONE = String.raw`(?:Z|UTC?|GMT|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?)`;

/** A time's parts as they are written. A month is a number or a name, and `half` is AM or PM. */
export type TimeParts = Partial<
  Record<'year' | 'month' | 'day' | 'hour' | 'minute' | 'second' | 'fraction' | 'half' | 'zone', string>
>;

/** Returns milliseconds since 1970, taking the parts as UTC unless they have a zone. Null if there is no such time. */
export function timeOfParts(parts: TimeParts): number | null {
  const year = yearOf(parts.year ?? '');
  const month = monthOf(parts.month ?? '1');
  const day = Number(parts.day ?? 1);
  const hour = hourOf(Number(parts.hour ?? 0), parts.half);
  const minute = Number(parts.minute ?? 0);
  const second = Number(parts.second ?? 0);
  const isLeapDay = month === 2 && day === 29 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const isDate = year >= 100 && day >= 1 && (day <= DAYS_IN_MONTH[month - 1] || isLeapDay);
  // 24:00 ends a day, and a leap second has the number 60.
  const isClock = (hour < 24 || hour + minute + second === 24) && minute < 60 && second <= 60;
  if (!isDate || !isClock) return null;
  const milliseconds = parts.fraction === undefined ? 0 : Number(parts.fraction.slice(0, 3).padEnd(3, '0'));
  const timeMs = Date.UTC(year, month - 1, day, hour, minute, second, milliseconds) - offsetMs(parts.zone);
  return Number.isNaN(timeMs) ? null : timeMs;
}

/** A two-digit year is from 1969 to 2068, as in POSIX. */
function yearOf(text: string): number {
  const year = Number(text);
  return text.length === 2 ? year + (year < 69 ? 2000 : 1900) : year;
}

function monthOf(text: string): number {
  return text.length <= 2
    ? Number(text)
    : MONTHS.findIndex((name) => name.startsWith(text.toLowerCase())) + 1;
}

function hourOf(hour: number, half: string | undefined): number {
  if (half === undefined) return hour;
  return hour < 1 || hour > 12 ? NaN : (hour % 12) + (/^p/i.test(half) ? 12 : 0);
}

function offsetMs(zone: string | undefined): number {
  const match = zone === undefined || zone.length === 1 ? null : /([+-])(\d\d):?(\d*)/.exec(zone);
  if (match === null) return 0;
  const [hours, minutes] = [Number(match[2]), Number(match[3])];
  return hours > 23 || minutes > 59 ? NaN : (match[1] === '-' ? -1 : 1) * (hours * 60 + minutes) * MINUTE_MS;
}
