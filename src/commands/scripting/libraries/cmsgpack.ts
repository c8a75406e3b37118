/*
 * `cmsgpack`: MessagePack, with the interface of lua-cmsgpack. Values go straight between bytes and Lua's stack. A
 * general MessagePack package would need a copy as JavaScript objects, which cannot hold every Lua key or string.
 */
import { type Thread, Type } from '../lua/c-api.js';
import type { Library, Lua } from '../lua/lua.js';
import { Output } from './output.js';

/** As in lua-cmsgpack, a table at this depth is packed as nil, which also ends a cycle. */
const MAX_PACKED_DEPTH = 16;
const MAX_UNPACKED_DEPTH = 1000;

/** The first bytes of MessagePack's forms. The wider forms of a type follow its narrowest, each twice as wide. */
const Tag = {
  FixMap: 0x80,
  FixArray: 0x90,
  FixString: 0xa0,
  Nil: 0xc0,
  False: 0xc2,
  True: 0xc3,
  Float32: 0xca,
  Float64: 0xcb,
  Uint8: 0xcc,
  Int8: 0xd0,
  String8: 0xd9,
  Array16: 0xdc,
  Map16: 0xde,
  NegativeFixInt: 0xe0,
} as const;

export function cmsgpackLibrary(lua: Lua): Library {
  const { c } = lua;
  const output = new Output(lua);
  const integerAt = (L: Thread, argument: number): number => Math.trunc(c.luaL_optnumber(L, argument, 0));
  return {
    pack: (L): number => {
      const count = c.lua_gettop(L);
      if (count === 0) lua.refuseArgument(L, 0, 'MessagePack pack needs input.');
      const packer = new Packer(lua, L, output.begin(L));
      for (let argument = 1; argument <= count; argument++) {
        c.lua_pushvalue(L, argument);
        packer.pack(0);
      }
      output.push();
      return 1;
    },
    unpack: (L) => new Unpacker(lua, L).unpack(0, 0),
    unpack_one: (L) => new Unpacker(lua, L).unpack(1, integerAt(L, 2)),
    unpack_limit: (L) => new Unpacker(lua, L).unpack(Math.trunc(c.luaL_checknumber(L, 2)), integerAt(L, 3)),
    _NAME: 'cmsgpack',
    _VERSION: 'lua-cmsgpack 0.4.0',
  };
}

class Packer {
  constructor(
    private readonly lua: Lua,
    private readonly L: Thread,
    private readonly output: Output,
  ) {}

  /** Packs and pops the value on top of the stack. */
  pack(depth: number): void {
    const { lua, L, output } = this;
    const type = lua.c.lua_type(L, -1);
    if (type === Type.String) this.string();
    else if (type === Type.Number) this.number(lua.c.lua_tonumber(L, -1));
    else if (type === Type.Boolean) output.byte(lua.c.lua_toboolean(L, -1) ? Tag.True : Tag.False);
    else if (type === Type.Table && depth < MAX_PACKED_DEPTH) this.table(depth + 1);
    else output.byte(Tag.Nil);
    lua.pop(L);
  }

  private string(): void {
    const text = this.lua.bytes(this.L, -1);
    if (text.length < 32) this.output.byte(Tag.FixString | text.length);
    else this.sized(Tag.String8, 1, text.length);
    this.output.append(text);
  }

  private number(value: number): void {
    const { output } = this;
    if (!Number.isInteger(value) || value >= 2 ** 63 || value < -(2 ** 63)) {
      const isSingle = Math.fround(value) === value;
      const at = this.tagged(isSingle ? Tag.Float32 : Tag.Float64, isSingle ? 4 : 8);
      if (isSingle) output.bytes.writeFloatBE(value, at);
      else output.bytes.writeDoubleBE(value, at);
    } else if (value >= -32 && value < 128) {
      output.byte(value & 0xff);
    } else {
      this.sized(value < 0 ? Tag.Int8 : Tag.Uint8, 1, value);
    }
  }

  /** A table is an array if its keys are exactly 1 to n. */
  private table(depth: number): void {
    const { lua, L } = this;
    const { c } = lua;
    if (!c.lua_checkstack(L, 4)) lua.raise(L, 'stack overflow');
    let count = 0;
    let highest = 0;
    c.lua_pushnil(L);
    for (; c.lua_next(L, -2); count++) {
      lua.pop(L);
      const key = c.lua_type(L, -1) === Type.Number ? c.lua_tonumber(L, -1) : 0;
      highest = Number.isInteger(key) && key > 0 ? Math.max(highest, key) : Infinity;
    }
    const isArray = highest === count;
    if (count < 16) this.output.byte((isArray ? Tag.FixArray : Tag.FixMap) | count);
    else this.sized(isArray ? Tag.Array16 : Tag.Map16, 2, count);
    if (isArray) {
      for (let key = 1; key <= count; key++) {
        c.lua_rawgeti(L, -1, key);
        this.pack(depth);
      }
      return;
    }
    c.lua_pushnil(L);
    while (c.lua_next(L, -2)) {
      // A copy of the key, and then the value.
      c.lua_pushvalue(L, -2);
      this.pack(depth);
      this.pack(depth);
    }
  }

  /** Writes an integer in the narrowest form that holds it, from the form `tag` of `width` bytes on. */
  private sized(tag: number, width: number, value: number): void {
    for (; value >= 2 ** (8 * width) || value < -(2 ** (8 * width - 1)); width *= 2) tag++;
    const at = this.tagged(tag, width);
    if (width === 8) this.output.bytes.writeBigInt64BE(BigInt(value), at);
    else if (value < 0) this.output.bytes.writeIntBE(value, at, width);
    else this.output.bytes.writeUIntBE(value, at, width);
  }

  /** Writes the tag, and returns the offset of the `width` bytes after it. */
  private tagged(tag: number, width: number): number {
    this.output.byte(tag);
    return this.output.extend(width);
  }
}

/** Reads the string in the first argument. */
class Unpacker {
  private readonly start: number;
  private readonly end: number;
  private at = 0;

  constructor(
    private readonly lua: Lua,
    private readonly L: Thread,
  ) {
    ({ start: this.start, end: this.end } = lua.checkBytes(L, 1));
  }

  /** Pushes the next offset (-1 at the end) and up to `limit` values. If both numbers are 0, pushes just all values. */
  unpack(limit: number, offset: number): number {
    const { lua, L, start, end } = this;
    if (!(offset >= 0 && limit >= 0))
      lua.raise(L, `Invalid request to unpack with offset of ${offset} and limit of ${end - start}.`);
    if (offset > end - start)
      lua.raise(L, `Start offset ${offset} greater than input length ${end - start}.`);
    const takesAll = limit === 0 && offset === 0;
    let count = 0;
    for (this.at = start + offset; this.at < end && (takesAll || count < limit); count++) this.pushValue(0);
    if (takesAll) return count;
    lua.c.lua_pushnumber(L, this.at === end ? -1 : this.at - start);
    lua.c.lua_insert(L, -count - 1);
    return count + 1;
  }

  private pushValue(depth: number): void {
    const { lua, L } = this;
    const { c } = lua;
    if (depth > MAX_UNPACKED_DEPTH) lua.raise(L, 'Too many nested data structures in input.');
    if (!c.lua_checkstack(L, 3))
      lua.raise(
        L,
        'stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)',
      );
    const tag = this.unsigned(1);
    const isAmong = (first: number, count: number): boolean => tag >= first && tag < first + count;
    if (tag < Tag.FixMap) c.lua_pushnumber(L, tag);
    else if (tag < Tag.FixArray) this.pushMap(tag - Tag.FixMap, depth);
    else if (tag < Tag.FixString) this.pushArray(tag - Tag.FixArray, depth);
    else if (tag < Tag.Nil) this.pushString(tag - Tag.FixString);
    else if (tag >= Tag.NegativeFixInt) c.lua_pushnumber(L, tag - 0x100);
    else if (tag === Tag.Nil) c.lua_pushnil(L);
    else if (isAmong(Tag.False, 2)) c.lua_pushboolean(L, tag - Tag.False);
    else if (tag === Tag.Float32) c.lua_pushnumber(L, lua.heap.view.getFloat32(this.take(4)));
    else if (tag === Tag.Float64) c.lua_pushnumber(L, lua.heap.view.getFloat64(this.take(8)));
    else if (isAmong(Tag.Uint8, 4)) c.lua_pushnumber(L, this.unsigned(1 << (tag - Tag.Uint8)));
    else if (isAmong(Tag.Int8, 4)) c.lua_pushnumber(L, this.signed(1 << (tag - Tag.Int8)));
    else if (isAmong(Tag.String8, 3)) this.pushString(this.unsigned(1 << (tag - Tag.String8)));
    else if (isAmong(Tag.Array16, 2)) this.pushArray(this.unsigned(2 << (tag - Tag.Array16)), depth);
    else if (isAmong(Tag.Map16, 2)) this.pushMap(this.unsigned(2 << (tag - Tag.Map16)), depth);
    else lua.raise(L, 'Bad data format in input.');
  }

  private pushString(length: number): void {
    this.lua.c.lua_pushlstring(this.L, this.take(length), length);
  }

  private pushArray(count: number, depth: number): void {
    const { c } = this.lua;
    c.lua_createtable(this.L, 0, 0);
    for (let key = 1; key <= count; key++) {
      this.pushValue(depth + 1);
      c.lua_rawseti(this.L, -2, key);
    }
  }

  private pushMap(count: number, depth: number): void {
    const { c } = this.lua;
    c.lua_createtable(this.L, 0, 0);
    for (let pair = 0; pair < count; pair++) {
      this.pushValue(depth + 1);
      this.pushValue(depth + 1);
      c.lua_rawset(this.L, -3);
    }
  }

  /** lua-cmsgpack reads 64 bits as signed, even in the unsigned form. */
  private unsigned(width: number): number {
    return width === 8 ? this.signed(width) : this.lua.heap.bytes.readUIntBE(this.take(width), width);
  }

  private signed(width: number): number {
    const { bytes } = this.lua.heap;
    const at = this.take(width);
    return width === 8 ? Number(bytes.readBigInt64BE(at)) : bytes.readIntBE(at, width);
  }

  /** Moves past `count` bytes, and returns their address. */
  private take(count: number): number {
    if (count > this.end - this.at) this.lua.raise(this.L, 'Missing bytes in input.');
    return (this.at += count) - count;
  }
}
