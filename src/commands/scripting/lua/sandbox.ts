import { Gc, GLOBALS, type HostFunction, Type } from './c-api.js';
import type { Library, Lua } from './lua.js';
import { ReadOnlyTables } from './read-only.js';
import type { Scheduler } from './scheduler.js';
import { INTEGER_ARGUMENTS, wideFormat, wideToNumber, withWideArguments } from './wide-integers.js';

/** `newproxy` would let a script leave a finalizer, which runs later, with no time limit, in another client's script. */
const REMOVED_GLOBALS = ['dofile', 'loadfile', 'newproxy', 'print'];
/** Lua's defaults for both the collector's pause and its step multiplier. */
const COLLECTOR_PERCENT = 200;

/** The globals that scripts see: Lua's standard libraries without files or bytecode, and all read-only. */
export class Sandbox {
  /** The real table behind the scripts' read-only globals, as a number for `Lua.pushKept`. */
  readonly globals: number;
  private readonly readOnly: ReadOnlyTables;
  private hasUsedCollector = false;

  /** `libraries` are further global tables. One that has the name of a standard library adds to it. */
  constructor(
    private readonly lua: Lua,
    scheduler: Scheduler,
    libraries: Record<string, Library>,
  ) {
    const { c, main } = lua;
    this.readOnly = new ReadOnlyTables(lua);
    for (const open of [c.luaopen_base, c.luaopen_table, c.luaopen_string, c.luaopen_math]) {
      lua.pushFunction(main, open);
      c.lua_call(main, 0, 0);
    }
    c.lua_pushvalue(main, GLOBALS);
    this.adaptStandardLibraries();
    scheduler.install();
    this.readOnly.install();
    for (const [name, library] of Object.entries(libraries)) {
      if (lua.pushField(main, name) === Type.Nil) {
        lua.pop(main);
        c.lua_createtable(main, 0, 0);
      }
      lua.addFields(main, library);
      lua.setField(main, name);
    }
    c.lua_pushvalue(main, -1);
    this.globals = lua.keep(main);
    this.sealGlobals();
    this.sealStringMetatable();
  }

  /** Makes read-only globals that hold only one library, for `showGlobals`. */
  createGlobals(name: string, library: Library): number {
    const { lua, readOnly } = this;
    lua.c.lua_createtable(lua.main, 0, 1);
    lua.pushLibrary(lua.main, library);
    readOnly.refuseMissingFields();
    readOnly.seal(lua.main);
    lua.setField(lua.main, name);
    readOnly.refuseMissingFields();
    return lua.keep(lua.main);
  }

  /** From now on, all code finds its globals in this table: `globals`, or a result of `createGlobals`. */
  showGlobals(table: number): void {
    const { lua } = this;
    lua.c.lua_getmetatable(lua.main, GLOBALS);
    lua.pushKept(lua.main, table);
    lua.setField(lua.main, '__index');
    lua.pop(lua.main);
  }

  /** Call after each run. A script may have stopped or slowed the garbage collector, which later scripts rely on. */
  restoreCollector(): void {
    if (!this.hasUsedCollector) return;
    const { c, main } = this.lua;
    this.hasUsedCollector = false;
    c.lua_gc(main, Gc.SetPause, COLLECTOR_PERCENT);
    c.lua_gc(main, Gc.SetStepMultiplier, COLLECTOR_PERCENT);
    c.lua_gc(main, Gc.Restart, 0);
  }

  private adaptStandardLibraries(): void {
    const { lua } = this;
    const { c, main } = lua;
    for (const [library, functions] of Object.entries(INTEGER_ARGUMENTS)) {
      lua.pushField(main, library);
      for (const [name, integers] of Object.entries(functions))
        lua.override(main, name, (original) => withWideArguments(lua, original, integers));
      lua.pop(main);
    }
    for (const name of [...REMOVED_GLOBALS, '_G']) {
      c.lua_pushnil(main);
      lua.setField(main, name);
    }
    lua.addFields(main, { loadstring: loadString(lua), load: loadPieces(lua) });
    lua.override(main, 'collectgarbage', (original) => (L): number => {
      this.hasUsedCollector = true;
      return original(L);
    });
    lua.override(main, 'tonumber', (original) => wideToNumber(lua, original));
    lua.pushField(main, 'string');
    lua.override(main, 'format', (original) => wideFormat(lua, original));
    lua.pop(main);
  }

  private sealGlobals(): void {
    const { lua, readOnly } = this;
    const { c, main } = lua;
    readOnly.refuseMissingFields();
    readOnly.seal(main);
    c.lua_replace(main, GLOBALS);
    // `_G` is added only now, because `seal` cannot follow a cycle.
    lua.pushKept(main, this.globals);
    c.lua_pushvalue(main, GLOBALS);
    lua.setField(main, '_G');
    lua.pop(main);
  }

  /** The metatable of strings leads to the real `string` table, so `getmetatable('')` must return a view instead. */
  private sealStringMetatable(): void {
    const { lua } = this;
    const { c, main } = lua;
    lua.pushName(main, '');
    c.lua_getmetatable(main, -1);
    c.lua_createtable(main, 0, 1);
    c.lua_getfield(main, GLOBALS, lua.name('string'));
    lua.setField(main, '__index');
    this.readOnly.seal(main);
    lua.setField(main, '__metatable');
    lua.pop(main, 2);
  }
}

/** `loadstring(source, chunkName)`, without bytecode. */
function loadString(lua: Lua): HostFunction {
  const { c } = lua;
  return (L) => {
    lua.checkBytes(L, 1);
    const chunkName = lua.checkBytes(L, lua.isAbsent(L, 2) ? 1 : 2).start;
    c.lua_pushvalue(L, 1);
    if (lua.compile(L, chunkName)) return 1;
    c.lua_pushnil(L);
    c.lua_insert(L, -2);
    return 2;
  };
}

/** `load(reader, chunkName)`, without bytecode. It joins the reader's pieces, and loads them as a string. */
function loadPieces(lua: Lua): HostFunction {
  const { c } = lua;
  const load = loadString(lua);
  return (L) => {
    c.luaL_checktype(L, 1, Type.Function);
    c.lua_settop(L, 2);
    if (lua.isAbsent(L, 2)) {
      lua.pushName(L, '=(load)');
      c.lua_replace(L, 2);
    }
    lua.pushName(L, '');
    for (;;) {
      c.lua_pushvalue(L, 1);
      c.lua_call(L, 0, 1);
      if (lua.isAbsent(L, -1) || lua.text(L, -1) === '') break;
      if (!c.lua_isstring(L, -1)) lua.raise(L, 'reader function must return a string');
      c.lua_concat(L, 2);
    }
    lua.pop(L);
    c.lua_replace(L, 1);
    return load(L);
  };
}
