import { Region, Span } from '../../../base/index.js';
import {
  type CApi,
  Gc,
  type HostFunction,
  NULL,
  type Pointer,
  REGISTRY,
  Status,
  type Thread,
  Type,
} from './c-api.js';
import { addFunction, instantiate } from './wasm.js';

/** Strings up to this size enter Lua through one reused buffer. */
const SCRATCH_BYTES = 16 * 1024;
/** The size of a `lua_Debug`, and the offsets of its fields `what`, `source`, `currentline` and `linedefined`. */
const [DEBUG_BYTES, WHAT_AT, SOURCE_AT, LINE_AT, FIRST_LINE_AT] = [128, 12, 16, 20, 28];
/** The offsets of `nCcalls` and `baseCcalls` in a `lua_State`. Lua 5.1 has no `lua_isyieldable`, which compares them. */
const [C_CALLS_AT, BASE_C_CALLS_AT] = [52, 54];
/** The first byte of compiled Lua code. */
const BYTECODE_MARK = 0x1b;

/** Lua ran out of memory outside a protected call. The state may be half updated, and must not be used again. */
export class LuaPanic extends Error {}

/** The fields of a library table. A nested object becomes a nested table, and null becomes the null pointer. */
export interface Library {
  readonly [name: string]: HostFunction | Library | string | number | null;
}

/**
 * One Lua state in a WebAssembly instance of its own, with helpers over the raw C API in `c`. JavaScript strings have
 * one character for each byte, so all data is binary-safe.
 *
 * Any call that allocates may grow the memory. That replaces `heap`, and empties every span into the old one.
 */
export class Lua {
  readonly c: CApi;
  /** The thread that owns the globals. It runs no script. */
  readonly main: Thread;
  heap: Region;
  private readonly scratch: Pointer;
  private readonly lengthCell: Pointer;
  private readonly debugInfo: Pointer;
  private readonly names = new Map<string, Pointer>();
  private readonly pointers = new Map<HostFunction, Pointer>();
  private readonly reusedSpan = new Span();

  constructor(readonly limitBytes: () => number) {
    const view = (): Region => new Region(Buffer.from(c.memory.buffer));
    const c = (this.c = instantiate({ limitBytes, grew: () => (this.heap = view()) }));
    this.heap = view();
    this.scratch = c.malloc(SCRATCH_BYTES);
    this.lengthCell = c.malloc(4);
    this.debugInfo = c.malloc(DEBUG_BYTES);
    this.main = c.luaL_newstate();
    c.lua_atpanic(
      this.main,
      this.pointerTo(() => {
        throw new LuaPanic();
      }),
    );
  }

  /** The memory that Lua's values take, including garbage. */
  get usedBytes(): number {
    return this.c.lua_gc(this.main, Gc.CountKilobytes, 0) * 1024;
  }

  /** False inside a metamethod, a `for` loop's iterator, or a callback of a C function such as `table.sort`. */
  canYield(L: Thread): boolean {
    const { view } = this.heap;
    return view.getUint16(L + C_CALLS_AT, true) <= view.getUint16(L + BASE_C_CALLS_AT, true);
  }

  pop(L: Thread, count = 1): void {
    this.c.lua_settop(L, -count - 1);
  }

  /** The bytes of a string, or of a number, which Lua then turns into a string in place. The span is reused. */
  bytes(L: Thread, index: number): Span {
    return this.spanAt(this.c.lua_tolstring(L, index, this.lengthCell));
  }

  /** Like `bytes`, but raises Lua's usual error if the argument is not a string or a number. */
  checkBytes(L: Thread, argument: number): Span {
    return this.spanAt(this.c.luaL_checklstring(L, argument, this.lengthCell));
  }

  /** Null if the value is neither a string nor a number. */
  text(L: Thread, index: number): string | null {
    return this.c.lua_isstring(L, index) ? this.bytes(L, index).latin1() : null;
  }

  typeName(L: Thread, index: number): string {
    return this.readName(this.c.lua_typename(L, this.c.lua_type(L, index)));
  }

  /** Pushes a string. The bytes must lie outside Lua's memory. */
  pushBytes(L: Thread, bytes: Span): void {
    const at = this.stage(L, bytes.length);
    bytes.copyTo(this.heap, at);
    this.pushStaged(L, at, bytes.length);
  }

  pushText(L: Thread, text: string): void {
    const at = this.stage(L, text.length);
    this.heap.bytes.write(text, at, 'latin1');
    this.pushStaged(L, at, text.length);
  }

  /** A quicker `pushText`, for the program's own constants. */
  pushName(L: Thread, name: string): void {
    this.c.lua_pushlstring(L, this.name(name), name.length);
  }

  pushFunction(L: Thread, code: HostFunction): void {
    this.c.lua_pushcclosure(L, this.pointerTo(code), 0);
  }

  pushLibrary(L: Thread, library: Library): void {
    this.c.lua_createtable(L, 0, 0);
    this.addFields(L, library);
  }

  /** Sets fields of the table on top of the stack. */
  addFields(L: Thread, fields: Library): void {
    for (const [name, value] of Object.entries(fields)) {
      if (value === null) this.c.lua_pushlightuserdata(L, NULL);
      else if (typeof value === 'function') this.pushFunction(L, value);
      else if (typeof value === 'number') this.c.lua_pushnumber(L, value);
      else if (typeof value === 'string') this.pushText(L, value);
      else this.pushLibrary(L, value);
      this.setField(L, name);
    }
  }

  /** Pops a value, and stores it in the table below it. */
  setField(L: Thread, name: string): void {
    this.c.lua_setfield(L, -2, this.name(name));
  }

  /** Pushes a field of the table on top of the stack, ignoring its metatable. Returns the field's type. */
  pushField(L: Thread, name: string): number {
    this.pushName(L, name);
    this.c.lua_rawget(L, -2);
    return this.c.lua_type(L, -1);
  }

  /** Pops a value and keeps it from being collected. Returns a number for `pushKept` and `release`. */
  keep(L: Thread): number {
    return this.c.luaL_ref(L, REGISTRY);
  }

  pushKept(L: Thread, reference: number): void {
    this.c.lua_rawgeti(L, REGISTRY, reference);
  }

  release(reference: number): void {
    this.c.luaL_unref(this.main, REGISTRY, reference);
  }

  /**
   * Replaces the source text on top of the stack with its compiled function, or else with an error message. Returns
   * whether it compiled. Bytecode is refused, because Lua does not verify it, and crafted bytecode can read any memory.
   */
  compile(L: Thread, chunkName: Pointer): boolean {
    const { start, length, region } = this.bytes(L, -1);
    const isBytecode = region.bytes[start] === BYTECODE_MARK;
    if (isBytecode) this.pushName(L, 'attempt to load a binary chunk');
    const isCompiled = !isBytecode && this.c.luaL_loadbuffer(L, start, length, chunkName) === Status.Ok;
    this.c.lua_remove(L, -2);
    return isCompiled;
  }

  /** Raises an error that starts with the calling script's position, as `luaL_error` does. */
  raise(L: Thread, message: string): never {
    this.c.lua_settop(L, 0);
    this.c.luaL_where(L, 1);
    this.pushText(L, message);
    this.c.lua_concat(L, 2);
    return this.c.lua_error(L);
  }

  /** Raises "bad argument #N to 'name' (message)". */
  refuseArgument(L: Thread, argument: number, message: string): never {
    this.pushText(L, message);
    return this.c.luaL_argerror(L, argument, this.bytes(L, -1).start);
  }

  /** Where a stopped thread was, as in `@user_script:3`. If a C function was running, that is its caller's position. */
  positionOf(L: Thread): string | null {
    const { c, debugInfo } = this;
    const field = (at: number): number => this.heap.view.getInt32(debugInfo + at, true);
    for (let level = 0; c.lua_getstack(L, level, debugInfo); level++) {
      c.lua_getinfo(L, this.name('Sl'), debugInfo);
      const what = this.readName(field(WHAT_AT));
      if (level === 0 && what === 'C') continue;
      // A function that was paused before its first instruction has no current line.
      const isAtStart = field(LINE_AT) < 0 && (what === 'Lua' || what === 'main');
      const line = isAtStart ? Math.max(field(FIRST_LINE_AT), 1) : field(LINE_AT);
      return `${this.readName(field(SOURCE_AT))}:${line}`;
    }
    return null;
  }

  /** A C string that is never freed, so use it only for the program's own constants. */
  name(text: string): Pointer {
    let pointer = this.names.get(text);
    if (pointer === undefined) {
      pointer = this.c.malloc(text.length + 1);
      if (pointer === NULL) throw new LuaPanic();
      this.heap.bytes.write(`${text}\0`, pointer, 'latin1');
      this.names.set(text, pointer);
    }
    return pointer;
  }

  /** The C function pointer for a host function. It is never freed. */
  pointerTo(code: HostFunction): Pointer {
    const pointer = this.pointers.get(code) ?? addFunction(this.c, code, 1, 1);
    this.pointers.set(code, pointer);
    return pointer;
  }

  /**
   * Replaces a C function in the table on top of the stack. The replacement may call `original`, which then runs in the
   * same stack frame, so its error messages stay the same.
   */
  override(L: Thread, name: string, replace: (original: HostFunction) => HostFunction): void {
    const { c } = this;
    this.pushField(L, name);
    const original = c.__indirect_function_table.get(c.lua_tocfunction(L, -1));
    // `pairs` keeps its iterator in an upvalue.
    const upvalues = c.lua_getupvalue(L, -1, 1) === NULL ? 0 : 1;
    c.lua_pushcclosure(L, this.pointerTo(replace(original)), upvalues);
    c.lua_remove(L, -2);
    this.setField(L, name);
  }

  isAbsent(L: Thread, argument: number): boolean {
    return this.c.lua_type(L, argument) <= Type.Nil;
  }

  private spanAt(start: Pointer): Span {
    return this.reusedSpan.point(this.heap, start, start + this.heap.view.getInt32(this.lengthCell, true));
  }

  private readName(start: Pointer): string {
    return this.heap.bytes.toString('latin1', start, this.heap.bytes.indexOf(0, start));
  }

  /** Finds room in Lua's memory for a string's bytes. A long one gets a userdata, which is collected even after an error. */
  private stage(L: Thread, length: number): Pointer {
    return length <= SCRATCH_BYTES ? this.scratch : this.c.lua_newuserdata(L, length);
  }

  private pushStaged(L: Thread, at: Pointer, length: number): void {
    this.c.lua_pushlstring(L, at, length);
    if (at !== this.scratch) this.c.lua_remove(L, -2);
  }
}
