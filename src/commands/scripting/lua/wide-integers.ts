/*
 * In WebAssembly, C's `long` has 32 bits, where Redis's has 64. Two of Lua's functions depend on that, and would garble
 * a time in milliseconds: `string.format` with an integer conversion such as `%d`, and `tonumber` with a base. Others
 * take an integer argument, and would read any number beyond 32 bits as the lowest integer, as in `s:sub(1, 9999999999)`.
 */
import { parsePlainDecimal } from '../../../base/index.js';
import { type HostFunction, Type } from './c-api.js';
import type { Lua } from './lua.js';

/** A conversion of `string.format`: its flags, width, precision and letter. */
const CONVERSION = /%([-+ #0]{0,5})(\d{0,2})(?:\.(\d{0,2}))?([^])/g;
const RADIXES: Record<string, number | undefined> = { d: 10, i: 10, u: 10, o: 8, x: 16, X: 16 };
const MAX_INT32 = 2 ** 31 - 1;
const MAX_UINT64 = 2n ** 64n - 1n;

/** C's `(long long) value` on x86-64, which gives the lowest integer for a value out of range. */
export function toInt64(value: number): bigint {
  return Math.abs(value) < 2 ** 63 ? BigInt(Math.trunc(value)) : -(2n ** 63n);
}

/** C's `(unsigned long long) value` on x86-64. */
export function toUint64(value: number): bigint {
  return value >= 2 ** 63 ? (value < 2 ** 64 ? BigInt(value) : 0n) : BigInt.asUintN(64, toInt64(value));
}

/** Turns a 64-bit argument into the 32-bit one that has the same effect. */
type Narrowing = (value: bigint) => number;
/** Lua keeps all 64 bits of a position in a string. No string here is 2 GB long, so the nearest 32-bit one is as good. */
const position: Narrowing = (value) => Math.max(Math.min(Number(value), MAX_INT32), -MAX_INT32);
/** Lua casts any other integer argument to `int`, which keeps the low 32 bits. */
const int: Narrowing = (value) => Number(BigInt.asIntN(32, value));

/** By library and function: how its integer arguments are narrowed, and the first and last of them. */
export const INTEGER_ARGUMENTS: Record<string, Record<string, IntegerArguments>> = {
  _G: { select: [int, 1, 1], unpack: [int, 2, 3], error: [int, 2, 2] },
  string: {
    sub: [position, 2, 3],
    byte: [position, 2, 3],
    find: [position, 3, 3],
    match: [position, 3, 3],
    gsub: [int, 4, 4],
    rep: [int, 2, 2],
    char: [int, 1, Infinity],
  },
  table: { concat: [int, 3, 4], insert: [int, 2, -1], remove: [int, 2, 2] },
  math: { ldexp: [int, 2, 2] },
};
/** A `last` of -1 means all but the final argument. */
type IntegerArguments = readonly [narrow: Narrowing, first: number, last: number];

export function withWideArguments(
  { c }: Lua,
  original: HostFunction,
  [narrow, first, last]: IntegerArguments,
): HostFunction {
  return (L) => {
    const count = c.lua_gettop(L);
    const end = last < 0 ? count + last : Math.min(last, count);
    for (let argument = first; argument <= end; argument++) {
      const value = c.lua_tonumber(L, argument);
      if (Math.abs(value) <= MAX_INT32) continue;
      c.lua_pushnumber(L, narrow(toInt64(value)));
      c.lua_replace(L, argument);
    }
    return original(L);
  };
}

/** Writes the integer conversions into the format as plain text, and leaves the others to Lua. */
export function wideFormat(lua: Lua, format: HostFunction): HostFunction {
  const { c } = lua;
  return (L) => {
    let argument = 1;
    const rewritten = lua
      .checkBytes(L, 1)
      .latin1()
      .replace(
        CONVERSION,
        (whole, flags: string, width: string, precision: string | undefined, letter: string) => {
          if (whole === '%%' || RADIXES[letter] === undefined) {
            if (whole !== '%%') argument++;
            return whole;
          }
          const value = c.luaL_checknumber(L, ++argument);
          // The argument stays in its place, as an empty string, so that errors give the later ones their right numbers.
          lua.pushName(L, '');
          c.lua_replace(L, argument);
          return `${formatInteger(value, flags, Number(width), precision, letter)}%s`;
        },
      );
    lua.pushText(L, rewritten);
    c.lua_replace(L, 1);
    return format(L);
  };
}

function formatInteger(
  value: number,
  flags: string,
  width: number,
  precision: string | undefined,
  letter: string,
): string {
  const isSigned = letter === 'd' || letter === 'i';
  const integer = isSigned ? toInt64(value) : toUint64(value);
  const magnitude = integer === 0n ? '' : (integer < 0n ? -integer : integer).toString(RADIXES[letter]);
  let digits = magnitude.padStart(precision === undefined ? 1 : Number(precision), '0');
  let prefix = '';
  if (isSigned) prefix = integer < 0n ? '-' : flags.includes('+') ? '+' : flags.includes(' ') ? ' ' : '';
  else if (flags.includes('#') && letter === 'o' && !digits.startsWith('0')) digits = `0${digits}`;
  else if (flags.includes('#') && RADIXES[letter] === 16 && integer !== 0n) prefix = '0x';
  if (flags.includes('0') && !flags.includes('-') && precision === undefined)
    digits = digits.padStart(width - prefix.length, '0');
  const text = letter === 'X' ? (prefix + digits).toUpperCase() : prefix + digits;
  return flags.includes('-') ? text.padEnd(width) : text.padStart(width);
}

export function wideToNumber(lua: Lua, toNumber: HostFunction): HostFunction {
  const { c } = lua;
  return (L) => {
    const base = lua.isAbsent(L, 2) ? 10 : Math.trunc(c.luaL_checknumber(L, 2));
    let value: number | null = null;
    if (base !== 10 && base >= 2 && base <= 36) value = parseUnsigned(lua.checkBytes(L, 1).latin1(), base);
    // C's `strtod` takes a microsecond in WebAssembly, and most scripts parse their arguments.
    else if (base === 10 && c.lua_type(L, 1) === Type.String) value = parsePlainDecimal(lua.bytes(L, 1));
    if (value === null) return toNumber(L);
    c.lua_pushnumber(L, value);
    return 1;
  };
}

/** C's `strtoul` with 64 bits. Null if the text is not wholly a number. */
function parseUnsigned(text: string, base: number): number | null {
  const match = (base === 16 ? /^\s*([+-]?)(?:0x)?(\w+)\s*$/i : /^\s*([+-]?)(\w+)\s*$/).exec(text);
  if (match === null) return null;
  let value = 0n;
  for (const character of match[2]) {
    const digit = parseInt(character, base);
    if (Number.isNaN(digit)) return null;
    if (value <= MAX_UINT64) value = value * BigInt(base) + BigInt(digit);
  }
  return Number(value > MAX_UINT64 ? MAX_UINT64 : BigInt.asUintN(64, match[1] === '-' ? -value : value));
}
