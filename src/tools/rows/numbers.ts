export const DECIMAL_MARKS = ['point', 'comma'] as const;
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

/** A value as a plain decimal under each decimal mark, or null where it is not a number with that mark. */
export type Interpretations = Readonly<Record<DecimalMark, string | null>>;

const PLAIN = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const GROUPED_BY_COMMAS = /^[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?$/;
const WITH_DECIMAL_COMMA = /^[+-]?(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d+)?(?:e[+-]?\d+)?$/i;
const IP_ADDRESS = /^[12]\d\d(?:\.[12]\d\d){3}$/;
/** UTF-8 bytes: the typographic minus sign, and (below) the no-break spaces and apostrophes that group digits. */
const MINUS_SIGN = /^\xe2\x88\x92/;
const GROUPING_MARK = /(?<=\d)(?:\xc2\xa0|\xe2\x80[\xaf\x99]|')(?=\d{3}(?!\d))/g;
const MISSING = /^(?:|na|n\/a|#n\/a|<na>|nan|null|none|\\n)$/i;

const [MINUS, ZERO, NINE] = Buffer.from('-09');

/** Parses a value with each decimal mark. Returns null if it is not a number with either. */
export function interpretationsOf(value: string): Interpretations | null {
  const text = value.replace(MINUS_SIGN, '-').replace(GROUPING_MARK, '');
  const point = PLAIN.test(text) ? text : GROUPED_BY_COMMAS.test(text) ? text.replaceAll(',', '') : null;
  const comma =
    WITH_DECIMAL_COMMA.test(text) && !IP_ADDRESS.test(text)
      ? text.replaceAll('.', '').replace(',', '.')
      : null;
  return point === null && comma === null ? null : { point, comma };
}

export function isPlainNumber(value: string): boolean {
  return PLAIN.test(value);
}

/** A fast path: most values are integers, and this loop is quicker than a regular expression. */
export function isInteger(value: string): boolean {
  const first = value.length > 1 && value.charCodeAt(0) === MINUS ? 1 : 0;
  for (let at = first; at < value.length; at++) {
    const code = value.charCodeAt(at);
    if (code < ZERO || code > NINE) return false;
  }
  return value !== '';
}

/** Whether the value is a common marker for a missing number, such as NA, null or an empty string. */
export function isMissing(value: string): boolean {
  return MISSING.test(value);
}
