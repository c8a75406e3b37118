/* Turns the value that a script returns into its reply. No metamethod runs meanwhile. */
import { formatDouble, type Protocol, ReplyError, type ReplyWriter } from '../../base/index.js';
import type { TrafficStatistics } from '../introspection/traffic-statistics.js';
import { IS_COUNTED } from './from-resp.js';
import { type Thread, Type } from './lua/c-api.js';
import type { Lua } from './lua/lua.js';
import { toInt64 } from './lua/wide-integers.js';

/** A table at this depth is replaced by an error, which also ends a cycle. */
const MAX_DEPTH = 1000;

/** The message of an error table, and whether the statistics have counted it already. */
export interface ScriptError {
  readonly message: string;
  readonly isCounted: boolean;
}

/** Null unless the table on top of the stack has a message in its field `err`. */
export function errorIn(lua: Lua, L: Thread): ScriptError | null {
  const message = textField(lua, L, 'err');
  if (message === null) return null;
  const isCounted = lua.pushField(L, IS_COUNTED) === Type.Boolean && lua.c.lua_toboolean(L, -1) !== 0;
  lua.pop(L);
  return { message, isCounted };
}

function textField(lua: Lua, L: Thread, name: string): string | null {
  const text = lua.pushField(L, name) === Type.String ? lua.bytes(L, -1).latin1() : null;
  lua.pop(L);
  return text;
}

function onOneLine(text: string): string {
  return text.replace(/[\r\n]/g, ' ');
}

export class ResultWriter {
  /** Whether the result is an error, or contains one. */
  hasError = false;

  /** `scriptProtocol` is the one that the script chose with `redis.setresp`. */
  constructor(
    private readonly lua: Lua,
    private readonly L: Thread,
    private readonly reply: ReplyWriter,
    private readonly scriptProtocol: Protocol,
    private readonly traffic: TrafficStatistics,
  ) {}

  /** Writes and pops the value on top of the stack. Throws if the reply grows too large. */
  write(depth = 0): void {
    const { lua, L, reply } = this;
    const { c } = lua;
    const type = c.lua_type(L, -1);
    if (type === Type.String) {
      reply.bulk(lua.bytes(L, -1));
    } else if (type === Type.Number) {
      const value = Math.trunc(c.lua_tonumber(L, -1));
      reply.integer(Number.isSafeInteger(value) ? value : toInt64(value));
    } else if (type === Type.Table) {
      this.writeTable(depth + 1);
    } else if (type === Type.Boolean && this.scriptProtocol === 3) {
      reply.boolean(c.lua_toboolean(L, -1) !== 0);
    } else if (type === Type.Boolean && c.lua_toboolean(L, -1)) {
      reply.integer(1);
    } else {
      reply.nil();
    }
    lua.pop(L);
  }

  private writeTable(depth: number): void {
    const { lua, L, reply } = this;
    const { c } = lua;
    // The writer checks only strings against its limit, but a small table that repeats another can fill any reply.
    if (reply.length > reply.limit)
      throw new ReplyError('ERR reply exceeds maximum allowed size (client-reply-limit)');
    if (depth > MAX_DEPTH || !c.lua_checkstack(L, 6)) {
      this.writeError({ message: 'ERR reached lua stack limit', isCounted: false });
      return;
    }
    if (this.writeTagged(depth)) return;
    // An array ends at its first nil.
    let count = 0;
    while (this.hasItem(count + 1)) count++;
    reply.array(count);
    for (let key = 1; key <= count; key++) {
      c.lua_rawgeti(L, -1, key);
      this.write(depth);
    }
  }

  private hasItem(key: number): boolean {
    const { lua, L } = this;
    lua.c.lua_rawgeti(L, -1, key);
    const isAbsent = lua.isAbsent(L, -1);
    lua.pop(L);
    return !isAbsent;
  }

  /** Writes a table such as `{ok = 'OK'}`, where a field's name gives the reply's type. Returns false for any other. */
  private writeTagged(depth: number): boolean {
    const { lua, L, reply } = this;
    const error = errorIn(lua, L);
    if (error !== null) this.writeError(error);
    return (
      error !== null ||
      this.writeField('ok', Type.String, () => {
        reply.simple(onOneLine(lua.bytes(L, -1).latin1()));
      }) ||
      this.writeField('double', Type.Number, () => {
        reply.double(lua.c.lua_tonumber(L, -1), formatDouble);
      }) ||
      this.writeField('big_number', Type.String, () => {
        reply.bigNumber(onOneLine(lua.bytes(L, -1).latin1()));
      }) ||
      this.writeVerbatim() ||
      this.writeField('map', Type.Table, () => {
        this.writeEntries('map', depth);
      }) ||
      this.writeField('set', Type.Table, () => {
        this.writeEntries('set', depth);
      })
    );
  }

  /** If the field has this type, calls `write` with the field on top of the stack, and returns true. */
  private writeField(name: string, type: number, write: () => void): boolean {
    const isPresent = this.lua.pushField(this.L, name) === type;
    if (isPresent) write();
    this.lua.pop(this.L);
    return isPresent;
  }

  private writeVerbatim(): boolean {
    const { lua, L } = this;
    const format = lua.pushField(L, 'verbatim_string') === Type.Table ? textField(lua, L, 'format') : null;
    const text = format === null ? null : textField(lua, L, 'string');
    lua.pop(L);
    if (format === null || text === null) return false;
    this.reply.verbatim(text, format.padEnd(3).slice(0, 3));
    return true;
  }

  /** A set is the keys of its table. */
  private writeEntries(shape: 'map' | 'set', depth: number): void {
    const { lua, L } = this;
    const { c } = lua;
    let count = 0;
    c.lua_pushnil(L);
    for (; c.lua_next(L, -2); count++) lua.pop(L);
    this.reply[shape](count);
    c.lua_pushnil(L);
    while (c.lua_next(L, -2)) {
      c.lua_pushvalue(L, -2);
      this.write(depth);
      if (shape === 'map') this.write(depth);
      else lua.pop(L);
    }
  }

  private writeError({ message, isCounted }: ScriptError): void {
    this.hasError = true;
    this.reply.error(message);
    if (!isCounted) this.traffic.countError(message);
  }
}
