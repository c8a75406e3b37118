import type { Thread } from '../lua/c-api.js';
import type { Library, Lua } from '../lua/lua.js';

/** The multiplier of `lrand48`, 0x5deece66d, in two halves of 24 bits. Products of halves are exact in a double. */
const [MULTIPLIER_HIGH, MULTIPLIER_LOW] = [0x5de, 0xece66d];
const INCREMENT = 0xb;
const HALF = 2 ** 24;
const MAX_OUTPUT = 2 ** 31 - 1;

/** POSIX's `lrand48`, which Redis uses too. So a script that sets a seed gets the same numbers from both. */
export class Rand48 {
  /** All 48 bits. */
  state = 0x1234abcd330e;

  seed(seed: number): void {
    this.state = (seed >>> 0) * 0x10000 + 0x330e;
  }

  /** From 0 up to but not including 1. */
  next(): number {
    const high = Math.floor(this.state / HALF);
    const low = this.state % HALF;
    const middle = (high * MULTIPLIER_LOW + low * MULTIPLIER_HIGH) % HALF;
    this.state = (middle * HALF + low * MULTIPLIER_LOW + INCREMENT) % HALF ** 2;
    return (Math.floor(this.state / 2 ** 17) % MAX_OUTPUT) / MAX_OUTPUT;
  }
}

/** Replacements for `math.random` and `math.randomseed`. */
export function randomFunctions(lua: Lua, generator: Rand48): Library {
  const { c } = lua;
  const integerAt = (L: Thread, argument: number): number => c.luaL_checknumber(L, argument) | 0;
  return {
    random: (L): number => {
      const fraction = generator.next();
      const count = c.lua_gettop(L);
      if (count > 2) lua.raise(L, 'wrong number of arguments');
      const lowest = count === 2 ? integerAt(L, 1) : 1;
      const highest = count === 0 ? 1 : integerAt(L, count);
      if (lowest > highest) lua.refuseArgument(L, count, 'interval is empty');
      c.lua_pushnumber(L, count === 0 ? fraction : Math.floor(fraction * (highest - lowest + 1)) + lowest);
      return 1;
    },
    randomseed: (L): number => {
      generator.seed(integerAt(L, 1));
      return 0;
    },
  };
}
