/* `struct`, with the interface of Roberto Ierusalimschy's library, and the sizes that it has on a 64-bit machine. */
import type { Thread } from '../lua/c-api.js';
import type { Library, Lua } from '../lua/lua.js';
import { toUint64 } from '../lua/wide-integers.js';
import { Output } from './output.js';

const SIZES: Record<string, number | undefined> = {
  ...{ b: 1, B: 1, h: 2, H: 2, i: 4, I: 4, l: 8, L: 8, T: 8 },
  ...{ f: 4, d: 8, x: 1, c: 1, s: 0 },
};
/** An option's letter, and the number after one that takes a size. */
const OPTION = /([ciI!])(\d+)|[^]/g;
const MAX_INTEGER_BYTES = 32;
const MAX_ALIGNMENT = 8;

/** One value of a format. `size` is 0 for a string whose length varies. */
interface Field {
  readonly letter: string;
  readonly size: number;
  readonly alignment: number;
  readonly isLittleEndian: boolean;
}

export function structLibrary(lua: Lua): Library {
  const output = new Output(lua);
  return {
    pack: (L) => pack(lua, L, output.begin(L)),
    unpack: (L) => unpack(lua, L),
    size: (L) => measure(lua, L),
  };
}

/** Parses the format in the first argument. */
function* fieldsOf(lua: Lua, L: Thread): Generator<Field> {
  let isLittleEndian = true;
  let maxAlignment = 1;
  const [format] = lua.checkBytes(L, 1).latin1().split('\0', 1);
  for (const [option] of format.matchAll(OPTION)) {
    const letter = option[0];
    const number = option.length > 1 ? Number(option.slice(1)) : undefined;
    if (number !== undefined && number >= 2 ** 31) lua.raise(L, 'integral size overflow');
    if (letter === '<' || letter === '>') {
      isLittleEndian = letter === '<';
    } else if (letter === '!') {
      maxAlignment = number ?? MAX_ALIGNMENT;
      if (!Number.isInteger(Math.log2(maxAlignment)))
        lua.raise(L, `alignment ${maxAlignment} is not a power of 2`);
    } else if (letter !== ' ') {
      const size = number ?? SIZES[letter] ?? lua.refuseArgument(L, 1, `invalid format option '${letter}'`);
      if (letter !== 'c' && size > MAX_INTEGER_BYTES)
        lua.raise(L, `integral size ${size} is larger than limit of ${MAX_INTEGER_BYTES}`);
      const alignment = letter === 'c' || size === 0 ? 1 : Math.min(size, maxAlignment);
      yield { letter, size, alignment, isLittleEndian };
    }
  }
}

function paddingAt(offset: number, { alignment }: Field): number {
  return (alignment - (offset & (alignment - 1))) & (alignment - 1);
}

function pack(lua: Lua, L: Thread, output: Output): number {
  let argument = 2;
  // As in the original, a missing argument is reported as nil.
  lua.c.lua_pushnil(L);
  for (const field of fieldsOf(lua, L)) {
    const { letter, size } = field;
    output.text('\0'.repeat(paddingAt(output.length, field)));
    if (letter === 'c' || letter === 's') {
      const text = lua.checkBytes(L, argument++);
      if (text.length < size) lua.refuseArgument(L, argument, 'string too short');
      output.append(size === 0 ? text : text.slice(0, size));
    } else if (letter !== 'x') {
      const value = lua.c.luaL_checknumber(L, argument++);
      const at = output.extend(size);
      writeNumber(output.bytes.subarray(at, at + size), field, value);
    }
    if (letter === 'x' || letter === 's') output.byte(0);
  }
  output.push();
  return 1;
}

function writeNumber(bytes: Buffer, { letter, isLittleEndian }: Field, value: number): void {
  if (letter === 'f') bytes.writeFloatLE(value);
  else if (letter === 'd') bytes.writeDoubleLE(value);
  else
    for (let at = 0, rest = toUint64(value); at < bytes.length; at++, rest >>= 8n)
      bytes[at] = Number(rest & 0xffn);
  if (!isLittleEndian) bytes.reverse();
}

function unpack(lua: Lua, L: Thread): number {
  const { c } = lua;
  const fields = [...fieldsOf(lua, L)];
  const { start, length } = lua.checkBytes(L, 2);
  let offset = Math.trunc(c.luaL_optnumber(L, 3, 1)) - 1;
  if (offset === -1) lua.refuseArgument(L, 3, 'offset must be 1 or greater');
  const take = (size: number): Buffer => {
    if (!(offset >= 0 && size >= 0 && offset + size <= length))
      lua.refuseArgument(L, 2, 'data string too short');
    return lua.heap.bytes.subarray(start + offset, start + (offset += size));
  };
  const pushString = (size: number): void => {
    take(size);
    c.lua_pushlstring(L, start + offset - size, size);
  };
  const argumentCount = c.lua_gettop(L);
  for (const field of fields) {
    const { letter, size } = field;
    take(paddingAt(offset, field));
    if (!c.lua_checkstack(L, 2)) lua.raise(L, 'stack overflow (too many results)');
    if (letter === 'x') {
      take(1);
    } else if (letter === 's') {
      const textBytes = lua.heap.bytes.subarray(start + offset, start + length).indexOf(0);
      if (textBytes === -1) lua.raise(L, 'unfinished string in data');
      pushString(textBytes);
      take(1);
    } else if (letter !== 'c') {
      c.lua_pushnumber(L, readNumber(take(size), field));
    } else if (size > 0) {
      pushString(size);
    } else {
      // `c0` takes its length from the value before it, which is then not returned.
      if (c.lua_gettop(L) === argumentCount || !c.lua_isnumber(L, -1))
        lua.raise(L, "format 'c0' needs a previous size");
      const textBytes = Math.trunc(c.lua_tonumber(L, -1));
      lua.pop(L);
      pushString(textBytes);
    }
  }
  c.lua_pushnumber(L, offset + 1);
  return c.lua_gettop(L) - argumentCount;
}

function readNumber(stored: Buffer, { letter, size, isLittleEndian }: Field): number {
  const bytes = isLittleEndian ? stored : Buffer.from(stored).reverse();
  if (letter === 'f') return bytes.readFloatLE();
  if (letter === 'd') return bytes.readDoubleLE();
  const value = bytes.reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
  const bits = Math.min(size * 8, 64);
  return Number(letter === letter.toLowerCase() ? BigInt.asIntN(bits, value) : BigInt.asUintN(bits, value));
}

function measure(lua: Lua, L: Thread): number {
  let total = 0;
  for (const field of fieldsOf(lua, L)) {
    if (field.letter === 's') lua.refuseArgument(L, 1, "option 's' has no fixed size");
    if (field.letter === 'c' && field.size === 0) lua.refuseArgument(L, 1, "option 'c0' has no fixed size");
    total += paddingAt(total, field) + field.size;
  }
  lua.c.lua_pushnumber(L, total);
  return 1;
}
