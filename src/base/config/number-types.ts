import { SettingError } from './setting-error.js';
import type { ValueType } from './value-type.js';

export const KB = 1024;
export const MB = 1024 * KB;
export const GB = 1024 * MB;

export const MAX_INT32 = 2 ** 31 - 1;

const UNIT_BYTES = { b: 1, k: 1e3, kb: KB, m: 1e6, mb: MB, g: 1e9, gb: GB };
export const DECIMAL = /^(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

export function integer(min: number, max: number): ValueType<number> {
  return {
    syntax: `${min} to ${max}`,
    parse(text): number {
      if (!/^(0|-?[1-9]\d*)$/.test(text))
        throw new SettingError("argument couldn't be parsed into an integer");
      return within(Number(text), min, max);
    },
    format: String,
  };
}

/** A number of seconds, up to the longest delay that a Node timer supports. */
export function seconds(min: number): ValueType<number> {
  return integer(min, Math.floor(MAX_INT32 / 1000));
}

export function bytes(min: number, max = Number.MAX_SAFE_INTEGER): ValueType<number> {
  return {
    syntax: `${withUnit(min)} ${max === Number.MAX_SAFE_INTEGER ? 'or more' : `to ${withUnit(max)}`}`,
    parse: (text) => within(parseBytes(text), min, max),
    format: String,
    formatForFile: withUnit,
  };
}

/** A size from `min` to `max`, or 0, which has a special meaning for the setting. */
export function zeroOrBytes(min: number, max?: number): ValueType<number> {
  const size = bytes(min, max);
  return {
    syntax: `0, or ${size.syntax}`,
    parse: (text, folder) => (parseBytes(text) === 0 ? 0 : size.parse(text, folder)),
    format: String,
    formatForFile: withUnit,
  };
}

/** A size, or a share of `maxmemory` such as `10%`. */
export const bytesOrPercent: ValueType<number | { readonly percent: number }> = {
  syntax: 'a size, or 0% to 100%',
  parse(text) {
    if (!/^\d+%$/.test(text)) return parseBytes(text);
    const percent = parseInt(text, 10);
    if (percent > 100) throw new SettingError('percentage argument must be less or equal to 100');
    return { percent };
  },
  format: (value) => (typeof value === 'number' ? String(value) : `${value.percent}%`),
};

export function autoOrDecimal(max: number): ValueType<'auto' | number> {
  return {
    syntax: `auto, or 0 to ${max} with decimals`,
    parse(text): 'auto' | number {
      if (text.toLowerCase() === 'auto') return 'auto';
      if (!DECIMAL.test(text)) {
        throw new SettingError("argument must be 'auto' or a number such as 0.25");
      }
      return within(Number(text), 0, max);
    },
    format: String,
  };
}

export const share: ValueType<number> = {
  syntax: '0 to 1 with decimals',
  parse(text) {
    if (!DECIMAL.test(text)) throw new SettingError('argument must be a share such as 0.01');
    return within(Number(text), 0, 1);
  },
  format: String,
};

export const permissions: ValueType<number> = {
  syntax: 'octal, 0 to 777',
  parse(text) {
    if (!/^[0-7]+$/.test(text)) throw new SettingError("argument couldn't be parsed as an octal number");
    return within(parseInt(text, 8), 0, 0o777, 8);
  },
  format: (mode) => mode.toString(8),
};

function parseBytes(text: string): number {
  const match = /^(\d+)([kmg]?b?)$/i.exec(text);
  if (match === null) throw new SettingError('argument must be a memory value');
  const unit = (match[2].toLowerCase() || 'b') as keyof typeof UNIT_BYTES;
  return Number(match[1]) * UNIT_BYTES[unit];
}

/** Formats a size exactly, in the largest unit that divides it. `byteSuffix` is written if no unit does. */
export function withUnit(size: number, byteSuffix = ''): string {
  const unit = (['gb', 'mb', 'kb'] as const).find((name) => size > 0 && size % UNIT_BYTES[name] === 0);
  return unit === undefined ? `${size}${byteSuffix}` : `${size / UNIT_BYTES[unit]}${unit}`;
}

function within(value: number, min: number, max: number, radix = 10): number {
  if (value >= min && value <= max) return value;
  throw new SettingError(
    `argument must be between ${min.toString(radix)} and ${max.toString(radix)} inclusive`,
  );
}
