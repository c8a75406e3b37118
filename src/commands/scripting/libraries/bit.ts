/* `bit`, with the interface of LuaBitOp. Every function works on 32 bits, and returns a signed number. */
import type { HostFunction, Thread } from '../lua/c-api.js';
import type { Library, Lua } from '../lua/lua.js';

/** Adding this rounds a number to an integer as LuaBitOp does, with a tie going to the even one. */
const ROUNDER = 2 ** 52 + 2 ** 51;

export function bitLibrary(lua: Lua): Library {
  const { c } = lua;
  const bitsOf = (L: Thread, argument: number): number => (c.luaL_checknumber(L, argument) + ROUNDER) | 0;
  const returning =
    (compute: (L: Thread) => number): HostFunction =>
    (L) => {
      c.lua_pushnumber(L, compute(L) | 0);
      return 1;
    };
  const ofOne = (compute: (bits: number) => number): HostFunction => returning((L) => compute(bitsOf(L, 1)));
  const shifting = (shift: (bits: number, count: number) => number): HostFunction =>
    returning((L) => shift(bitsOf(L, 1), bitsOf(L, 2) & 31));
  const ofAll = (combine: (left: number, right: number) => number): HostFunction =>
    returning((L) => {
      let result = bitsOf(L, 1);
      for (let argument = c.lua_gettop(L); argument > 1; argument--)
        result = combine(result, bitsOf(L, argument));
      return result;
    });
  return {
    tobit: ofOne((bits) => bits),
    bnot: ofOne((bits) => ~bits),
    bswap: ofOne((bits) => (bits >>> 24) | ((bits >>> 8) & 0xff00) | ((bits & 0xff00) << 8) | (bits << 24)),
    band: ofAll((left, right) => left & right),
    bor: ofAll((left, right) => left | right),
    bxor: ofAll((left, right) => left ^ right),
    lshift: shifting((bits, count) => bits << count),
    rshift: shifting((bits, count) => bits >>> count),
    arshift: shifting((bits, count) => bits >> count),
    rol: shifting((bits, count) => (bits << count) | (bits >>> (32 - count))),
    ror: shifting((bits, count) => (bits >>> count) | (bits << (32 - count))),
    tohex: (L): number => {
      const hex = (bitsOf(L, 1) >>> 0).toString(16).padStart(8, '0');
      // A negative number of digits asks for upper case.
      const digits = c.lua_gettop(L) < 2 ? 8 : bitsOf(L, 2);
      lua.pushText(L, (digits < 0 ? hex.toUpperCase() : hex).slice(Math.max(8 - Math.abs(digits), 0)));
      return 1;
    },
  };
}
