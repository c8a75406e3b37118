/*
 * The part of Lua 5.1's C API that this server calls, as the WebAssembly module exports it. The Lua 5.1 reference manual
 * describes each function. A pointer is an offset into the module's memory, and a C `int` that means true or false is 1
 * or 0.
 */

export type Pointer = number;
/** A `lua_State *`: one coroutine, with its own stack of values. By Lua's convention, such a parameter is named `L`. */
export type Thread = Pointer;
/** A function that Lua calls. It finds its arguments on the stack, pushes its results, and returns their number. */
export type HostFunction = (L: Thread) => number;

export const NULL = 0;
export const REGISTRY = -10_000;
export const GLOBALS = -10_002;
export const ALL_RESULTS = -1;
export const COUNT_HOOK = 8;

export const Type = {
  None: -1,
  Nil: 0,
  Boolean: 1,
  LightUserdata: 2,
  Number: 3,
  String: 4,
  Table: 5,
  Function: 6,
} as const;

/** What `lua_resume`, `lua_pcall` and `luaL_loadbuffer` return. */
export const Status = { Ok: 0, Yielded: 1, Error: 2, OutOfMemory: 4 } as const;

/** The options of `lua_gc`. */
export const Gc = { Restart: 1, Collect: 2, CountKilobytes: 3, SetPause: 6, SetStepMultiplier: 7 } as const;

export interface CApi {
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): number };
  /** C's function pointers are indexes into this table. */
  readonly __indirect_function_table: {
    get(pointer: Pointer): (...parameters: number[]) => number;
    set(pointer: Pointer, wasmFunction: unknown): void;
    grow(count: number): Pointer;
  };
  readonly __wasm_call_ctors: () => void;
  readonly emscripten_stack_init: () => void;
  readonly stackSave: () => Pointer;
  readonly stackRestore: (pointer: Pointer) => void;
  readonly setThrew: (threw: number, value: number) => void;
  readonly malloc: (bytes: number) => Pointer;

  readonly luaL_newstate: () => Thread;
  readonly luaopen_base: HostFunction;
  readonly luaopen_math: HostFunction;
  readonly luaopen_string: HostFunction;
  readonly luaopen_table: HostFunction;
  readonly lua_atpanic: (L: Thread, panic: Pointer) => Pointer;
  readonly lua_gc: (L: Thread, option: number, data: number) => number;

  readonly lua_checkstack: (L: Thread, extra: number) => number;
  readonly lua_gettop: (L: Thread) => number;
  readonly lua_insert: (L: Thread, index: number) => void;
  readonly lua_pushvalue: (L: Thread, index: number) => void;
  readonly lua_remove: (L: Thread, index: number) => void;
  readonly lua_replace: (L: Thread, index: number) => void;
  readonly lua_settop: (L: Thread, index: number) => void;
  readonly lua_xmove: (from: Thread, to: Thread, count: number) => void;

  readonly lua_isnumber: (L: Thread, index: number) => number;
  readonly lua_isstring: (L: Thread, index: number) => number;
  readonly lua_toboolean: (L: Thread, index: number) => number;
  readonly lua_tocfunction: (L: Thread, index: number) => Pointer;
  readonly lua_tolstring: (L: Thread, index: number, length: Pointer) => Pointer;
  readonly lua_tonumber: (L: Thread, index: number) => number;
  readonly lua_topointer: (L: Thread, index: number) => Pointer;
  readonly lua_type: (L: Thread, index: number) => number;
  readonly lua_typename: (L: Thread, type: number) => Pointer;

  readonly lua_createtable: (L: Thread, items: number, fields: number) => void;
  readonly lua_newuserdata: (L: Thread, bytes: number) => Pointer;
  readonly lua_pushboolean: (L: Thread, value: number) => void;
  readonly lua_pushcclosure: (L: Thread, code: Pointer, upvalues: number) => void;
  readonly lua_pushlightuserdata: (L: Thread, pointer: Pointer) => void;
  readonly lua_pushlstring: (L: Thread, bytes: Pointer, length: number) => void;
  readonly lua_pushnil: (L: Thread) => void;
  readonly lua_pushnumber: (L: Thread, value: number) => void;
  readonly lua_concat: (L: Thread, count: number) => void;

  readonly lua_getfield: (L: Thread, index: number, name: Pointer) => void;
  readonly lua_getmetatable: (L: Thread, index: number) => number;
  readonly lua_gettable: (L: Thread, index: number) => void;
  readonly lua_getupvalue: (L: Thread, index: number, upvalue: number) => Pointer;
  readonly lua_next: (L: Thread, index: number) => number;
  readonly lua_rawget: (L: Thread, index: number) => void;
  readonly lua_rawgeti: (L: Thread, index: number, key: number) => void;
  readonly lua_rawset: (L: Thread, index: number) => void;
  readonly lua_rawseti: (L: Thread, index: number, key: number) => void;
  readonly lua_setfield: (L: Thread, index: number, name: Pointer) => void;
  readonly lua_setmetatable: (L: Thread, index: number) => number;

  readonly lua_call: (L: Thread, parameters: number, results: number) => void;
  readonly lua_error: (L: Thread) => never;
  readonly lua_newthread: (L: Thread) => Thread;
  readonly lua_pcall: (L: Thread, parameters: number, results: number, handler: number) => number;
  readonly lua_resume: (L: Thread, parameters: number) => number;
  readonly lua_yield: (L: Thread, results: number) => number;
  readonly lua_getinfo: (L: Thread, what: Pointer, debug: Pointer) => number;
  readonly lua_getstack: (L: Thread, level: number, debug: Pointer) => number;
  readonly lua_sethook: (L: Thread, hook: Pointer, mask: number, count: number) => number;

  readonly luaL_argerror: (L: Thread, argument: number, message: Pointer) => never;
  readonly luaL_checkany: (L: Thread, argument: number) => void;
  readonly luaL_checklstring: (L: Thread, argument: number, length: Pointer) => Pointer;
  readonly luaL_checknumber: (L: Thread, argument: number) => number;
  readonly luaL_checktype: (L: Thread, argument: number, type: number) => void;
  readonly luaL_loadbuffer: (L: Thread, bytes: Pointer, length: number, name: Pointer) => number;
  readonly luaL_optnumber: (L: Thread, argument: number, otherwise: number) => number;
  readonly luaL_ref: (L: Thread, index: number) => number;
  readonly luaL_unref: (L: Thread, index: number, reference: number) => void;
  readonly luaL_where: (L: Thread, level: number) => void;
}
