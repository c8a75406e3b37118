/*
 * Scripts of all clients share the globals and the libraries, so none may change them. Redis patches Lua for this. Here
 * a script is given only a view of each shared table: an empty table whose metatable passes reads on to the real one,
 * and refuses writes. The standard functions that ignore metatables are taught about views.
 */
import { type HostFunction, type Pointer, type Thread, Type } from './c-api.js';
import type { Lua } from './lua.js';

export class ReadOnlyTables {
  private readonly views = new Set<Pointer>();
  private readonly refuseWrite: HostFunction = (L) => this.lua.raise(L, 'Attempt to modify a readonly table');
  private readonly refuseRead: HostFunction = (L) => {
    const name = this.lua.checkBytes(L, 2).latin1();
    return this.lua.raise(L, `Script attempted to access nonexistent global variable '${name}'`);
  };

  constructor(private readonly lua: Lua) {}

  /** Replaces the standard functions that ignore metatables. The globals must be on top of the main thread. */
  install(): void {
    const { lua } = this;
    const { c, main } = lua;
    const writing =
      (write: HostFunction): HostFunction =>
      (L) =>
        this.isView(L) ? this.refuseWrite(L) : write(L);
    const reading =
      (read: HostFunction): HostFunction =>
      (L) => {
        if (this.isView(L)) this.replaceWithReal(L);
        return read(L);
      };
    let next: HostFunction;
    lua.override(main, 'next', (original) => (next = reading(original)));
    lua.override(main, 'rawget', reading);
    lua.override(main, 'rawset', writing);
    lua.override(main, 'setmetatable', writing);
    lua.override(main, 'pairs', (pairs) => (L): number => {
      if (!this.isView(L)) return pairs(L);
      lua.pushFunction(L, next);
      c.lua_pushvalue(L, 1);
      return 2;
    });
    lua.pushField(main, 'table');
    lua.override(main, 'insert', writing);
    lua.pop(main);
  }

  /** Makes it an error to read a missing field of the table on top of the main thread. */
  refuseMissingFields(): void {
    const { lua } = this;
    lua.pushLibrary(lua.main, { __index: this.refuseRead });
    lua.c.lua_setmetatable(lua.main, -2);
  }

  /** Replaces the table on top of the stack with a view, and does the same to the tables in it. It must have no cycle. */
  seal(L: Thread): void {
    const { lua } = this;
    const { c } = lua;
    if (this.views.has(c.lua_topointer(L, -1))) return;
    c.lua_checkstack(L, 8);
    c.lua_pushnil(L);
    while (c.lua_next(L, -2)) {
      if (c.lua_type(L, -1) === Type.Table) this.seal(L);
      // Store the value back, under a copy of its key.
      c.lua_pushvalue(L, -2);
      c.lua_insert(L, -2);
      c.lua_rawset(L, -4);
    }
    c.lua_createtable(L, 0, 0);
    this.views.add(c.lua_topointer(L, -1));
    // A view is known by its address, so it must never be collected.
    c.lua_pushvalue(L, -1);
    lua.keep(L);
    lua.pushLibrary(L, { __newindex: this.refuseWrite });
    c.lua_pushvalue(L, -3);
    lua.setField(L, '__index');
    // `getmetatable` returns this field instead of the metatable, which would lead to the real table.
    c.lua_pushvalue(L, -2);
    lua.setField(L, '__metatable');
    c.lua_setmetatable(L, -2);
    c.lua_remove(L, -2);
  }

  /** Whether a host function's first argument is a view. */
  private isView(L: Thread): boolean {
    return this.views.has(this.lua.c.lua_topointer(L, 1));
  }

  private replaceWithReal(L: Thread): void {
    const { lua } = this;
    lua.c.lua_getmetatable(L, 1);
    lua.pushField(L, '__index');
    lua.c.lua_replace(L, 1);
    lua.pop(L);
  }
}
