import { formatDouble } from '../../../base/index.js';
import { NULL, type Thread, Type } from '../lua/c-api.js';
import type { Lua } from '../lua/lua.js';
import { type JsonOptions, MAX_JSON_DEPTH } from './json-options.js';
import type { Output } from './output.js';

/** For each byte, its escape, or null if it stands for itself. */
const ESCAPES = Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  if (character === '/') return '\\/';
  if (byte === 0x7f) return '\\u007f';
  const escaped = JSON.stringify(character).slice(1, -1);
  return escaped === character ? null : escaped;
});
const NOT_AN_ARRAY = -1;

/** `cjson.encode`. */
export class JsonEncoder {
  constructor(
    private readonly lua: Lua,
    private readonly L: Thread,
    private readonly options: Readonly<JsonOptions>,
    private readonly output: Output,
  ) {}

  /** Encodes and pops the value on top of the stack. */
  encode(depth: number): void {
    const { lua, L, output } = this;
    const { c } = lua;
    const type = c.lua_type(L, -1);
    const isNull = type === Type.Nil || (type === Type.LightUserdata && c.lua_topointer(L, -1) === NULL);
    if (type === Type.String) this.string(-1);
    else if (type === Type.Number) output.text(this.number(-1));
    else if (type === Type.Boolean) output.text(c.lua_toboolean(L, -1) ? 'true' : 'false');
    else if (type === Type.Table) this.table(depth + 1);
    else if (isNull) output.text('null');
    else this.refuse(-1, 'type not supported');
    lua.pop(L);
  }

  private table(depth: number): void {
    const { lua, L } = this;
    if (depth > Math.min(this.options.encodeMaxDepth, MAX_JSON_DEPTH) || !lua.c.lua_checkstack(L, 3))
      lua.raise(L, `Cannot serialise, excessive nesting (${depth})`);
    const length = this.arrayLength();
    if (length > 0) this.array(length, depth);
    else this.object(depth);
  }

  /** The table's highest key, if all its keys are positive integers. */
  private arrayLength(): number {
    const { lua, L, options } = this;
    const { c } = lua;
    let count = 0;
    let highest = 0;
    c.lua_pushnil(L);
    for (; c.lua_next(L, -2); count++) {
      const key = c.lua_type(L, -2) === Type.Number ? c.lua_tonumber(L, -2) : 0;
      if (key < 1 || !Number.isInteger(key)) {
        lua.pop(L, 2);
        return NOT_AN_ARRAY;
      }
      highest = Math.max(highest, key);
      lua.pop(L);
    }
    const { sparseRatio, sparseSafe, convertSparse } = options;
    if (sparseRatio === 0 || highest <= Math.max(count * sparseRatio, sparseSafe)) return highest;
    return convertSparse === 'on' ? NOT_AN_ARRAY : this.refuse(-1, 'excessively sparse array');
  }

  private array(length: number, depth: number): void {
    for (let key = 1; key <= length; key++) {
      this.output.text(key === 1 ? '[' : ',');
      this.lua.c.lua_rawgeti(this.L, -1, key);
      this.encode(depth);
    }
    this.output.text(']');
  }

  private object(depth: number): void {
    const { L, output } = this;
    const { c } = this.lua;
    output.text('{');
    c.lua_pushnil(L);
    for (let isFirst = true; c.lua_next(L, -2); isFirst = false) {
      if (!isFirst) output.text(',');
      const keyType = c.lua_type(L, -2);
      if (keyType === Type.String) this.string(-2);
      else if (keyType === Type.Number) output.text(`"${this.number(-2)}"`);
      else this.refuse(-2, 'table key must be a number or string');
      output.text(':');
      this.encode(depth);
    }
    output.text('}');
  }

  private string(index: number): void {
    const { output } = this;
    const plain = this.lua.bytes(this.L, index);
    const { region, start, end } = plain;
    let plainStart = start;
    output.text('"');
    for (let at = start; at < end; at++) {
      const escape = ESCAPES[region.bytes[at]];
      if (escape === null) continue;
      output.append(plain.point(region, plainStart, at));
      output.text(escape);
      plainStart = at + 1;
    }
    output.append(plain.point(region, plainStart, end));
    output.text('"');
  }

  private number(index: number): string {
    const value = this.lua.c.lua_tonumber(this.L, index);
    const { encodeInvalidNumbers, precision } = this.options;
    if (Number.isFinite(value)) return formatDouble(value, precision);
    if (encodeInvalidNumbers === 'off') this.refuse(index, 'must not be NaN or Inf');
    return encodeInvalidNumbers === 'null' ? 'null' : formatDouble(value);
  }

  private refuse(index: number, reason: string): never {
    return this.lua.raise(this.L, `Cannot serialise ${this.lua.typeName(this.L, index)}: ${reason}`);
  }
}
