import { ByteBuilder, formatDouble, Request, type Span } from '../../base/index.js';
import { type Thread, Type } from './lua/c-api.js';
import type { Lua } from './lua/lua.js';

const KEPT_BYTES = 64 * 1024;
const LENGTH_BYTES = 4;

/** The arguments of `redis.call`, copied out of Lua's memory as a request. Each is stored after its length. */
export class CallArguments {
  readonly request = new Request();
  private readonly builder = new ByteBuilder(KEPT_BYTES);

  /** Two calls have equal bytes only if they have the same arguments. */
  get bytes(): Span {
    return this.builder.span();
  }

  /** Copies a host function's arguments. Returns an error message if they are not a request, and otherwise null. */
  read(lua: Lua, L: Thread): string | null {
    const { request, builder } = this;
    const count = lua.c.lua_gettop(L);
    if (count === 0) return 'ERR Please specify at least one argument for this redis lib call';
    this.clear();
    for (let argument = 1; argument <= count; argument++) {
      const type = lua.c.lua_type(L, argument);
      const start = builder.extend(LENGTH_BYTES) + LENGTH_BYTES;
      if (type === Type.String) builder.append(lua.bytes(L, argument));
      // Lua itself would print only 14 digits.
      else if (type === Type.Number) builder.appendLatin1(formatDouble(lua.c.lua_tonumber(L, argument)));
      else return 'ERR Lua redis lib command arguments must be strings or integers';
      // One long string may be passed thousands of times.
      if (builder.length > lua.limitBytes())
        return 'ERR arguments exceed maximum allowed size (script-memory-limit)';
      builder.region.view.setUint32(start - LENGTH_BYTES, builder.length - start, true);
      request.push(start, builder.length);
    }
    request.region = builder.region;
    return null;
  }

  clear(): void {
    this.request.clear();
    this.request.region = this.builder.clear().region;
  }
}
