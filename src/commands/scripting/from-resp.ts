/* Turns a command's reply into the Lua value that `redis.call` returns. */
import { assert, parseLenientDouble, Span } from '../../base/index.js';
import type { Thread } from './lua/c-api.js';
import type { Lua } from './lua/lua.js';

const [CR, MINUS, ZERO] = [0x0d, 0x2d, 0x30];
/** Up to this many digits, adding them up one by one is exact. */
const MAX_EXACT_DIGITS = 15;
/** Marks an error table whose error the statistics have already counted. Scripts can see it, so it has Redis's name. */
export const IS_COUNTED = 'ignore_error_stats_update';

export function isErrorReply({ region, start }: Span): boolean {
  return region.bytes[start] === MINUS;
}

/** Pushes `{err = message}`. */
export function pushError(lua: Lua, L: Thread, message: string): void {
  lua.c.lua_createtable(L, 0, 1);
  lua.pushText(L, message);
  lua.setField(L, 'err');
}

export class ReplyReader {
  /** What is left of the reply. */
  private readonly rest = new Span();
  private readonly piece = new Span();

  constructor(private readonly lua: Lua) {}

  /** `reply` must be one whole reply, in RESP2 or RESP3. */
  push(L: Thread, reply: Span): void {
    this.rest.point(reply.region, reply.start, reply.end);
    this.pushNext(L);
  }

  private pushNext(L: Thread): void {
    const { lua, rest } = this;
    const { c } = lua;
    const type = String.fromCharCode(rest.region.bytes[rest.start++]);
    const line = this.nextLine();
    switch (type) {
      case '$':
        if (line.startsWith('-')) c.lua_pushboolean(L, 0);
        else lua.pushBytes(L, this.nextBytes(integerIn(line)));
        return;
      case ':':
        c.lua_pushnumber(L, integerIn(line));
        return;
      case '_':
        c.lua_pushnil(L);
        return;
      case '#':
        c.lua_pushboolean(L, Number(line.startsWith('t')));
        return;
      case '*':
        this.pushArray(L, integerIn(line));
        return;
      default:
        this.pushTagged(L, type, line);
    }
  }

  private pushArray(L: Thread, count: number): void {
    const { c } = this.lua;
    c.lua_checkstack(L, 4);
    if (count < 0) c.lua_pushboolean(L, 0);
    else c.lua_createtable(L, count, 0);
    for (let key = 1; key <= count; key++) {
      this.pushNext(L);
      c.lua_rawseti(L, -2, key);
    }
  }

  /** Lua lacks the other types. Each becomes a table with one field, whose name tells the type. */
  private pushTagged(L: Thread, type: string, line: Span): void {
    const { lua } = this;
    const { c } = lua;
    c.lua_checkstack(L, 6);
    c.lua_createtable(L, 0, 1);
    if (type === '+' || type === '-' || type === '(') {
      lua.pushBytes(L, line);
      lua.setField(L, type === '+' ? 'ok' : type === '-' ? 'err' : 'big_number');
      if (type !== '-') return;
      c.lua_pushboolean(L, 1);
      lua.setField(L, IS_COUNTED);
    } else if (type === ',') {
      c.lua_pushnumber(L, parseLenientDouble(line) ?? NaN);
      lua.setField(L, 'double');
    } else if (type === '=') {
      const text = this.nextBytes(integerIn(line)).latin1();
      lua.pushLibrary(L, { string: text.slice('txt:'.length), format: text.slice(0, 'txt'.length) });
      lua.setField(L, 'verbatim_string');
    } else {
      assert(type === '%' || type === '~', 'a command that a script may call replies with a known type');
      c.lua_createtable(L, 0, 0);
      for (let left = integerIn(line); left > 0; left--) {
        this.pushNext(L);
        if (type === '%') this.pushNext(L);
        else c.lua_pushboolean(L, 1);
        c.lua_rawset(L, -3);
      }
      lua.setField(L, type === '%' ? 'map' : 'set');
    }
  }

  private nextLine(): Span {
    const { region, start } = this.rest;
    let end = start;
    while (region.bytes[end] !== CR) end++;
    return this.nextBytes(end - start);
  }

  /** Also skips the line end that follows. The span is reused. */
  private nextBytes(length: number): Span {
    const { region, start } = this.rest;
    this.rest.start = start + length + 2;
    return this.piece.point(region, start, start + length);
  }
}

function integerIn(line: Span): number {
  const { region, start, end } = line;
  if (line.length > MAX_EXACT_DIGITS || region.bytes[start] === MINUS) return Number(line.latin1());
  let value = 0;
  for (let at = start; at < end; at++) value = value * 10 + region.bytes[at] - ZERO;
  return value;
}
