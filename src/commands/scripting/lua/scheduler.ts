/*
 * Runs a Lua function so that it can pause, for the disk or to let the event loop turn.
 *
 * A script runs in a coroutine, and pauses by yielding. But Lua 5.1 cannot yield across `pcall`, which many scripts use.
 * So `pcall` and `xpcall` are replaced. Each yields to the loop in `run`, which calls the protected function in a new
 * coroutine, and then resumes the caller with the outcome. These coroutines form a stack of frames. Only the innermost
 * frame runs, so pausing it pauses the script.
 *
 * A script still cannot pause inside a metamethod, a `for` loop's iterator, a callback of a C function, or a coroutine
 * of its own. There it can only be interrupted, by an error that no `pcall` catches.
 */
import {
  ALL_RESULTS,
  COUNT_HOOK,
  type HostFunction,
  NULL,
  type Pointer,
  Status,
  type Thread,
  Type,
} from './c-api.js';
import type { Lua } from './lua.js';
import { addFunction } from './wasm.js';

/** How often the time is checked. A prime, so that the check does not always fall on the same instruction of a loop. */
const INSTRUCTIONS_PER_CHECK = 9973;
/** The same as Lua's own limit on nested C calls, which limits `pcall` in Redis. */
const MAX_FRAMES = 200;

/** Why the script stopped. After `Returned` or `Failed`, the result or the error is on top of `Scheduler.thread`. */
export const Stop = { Returned: 0, Failed: 1, OutOfMemory: 2, Paused: 3, Interrupted: 4 } as const;
export type Stop = (typeof Stop)[keyof typeof Stop];

/** What a frame runs: the script itself, the function given to `pcall` or `xpcall`, or the error handler of `xpcall`. */
type Role = 'script' | 'pcall' | 'xpcall' | 'handler';

/** Asked now and then while a script runs. */
export interface Supervisor {
  wantsPause(): boolean;
  /** Asked if a pause is wanted where the script cannot pause. True interrupts the script. */
  isStuck(): boolean;
}

export class Scheduler {
  /** The coroutine for each depth of frame. One that has returned is used again. */
  private readonly threads: { L: Thread; reference: number }[] = [];
  private readonly roles: Role[] = [];
  /** Set by `pcall` or `xpcall` just before it yields. Any other yield is a pause. */
  private requestedRole: Role | null = null;
  private isInterrupted = false;
  private supervisor!: Supervisor;
  /** Set when a script may have changed a coroutine's globals, which the next script must not inherit. */
  private areThreadsTainted = false;
  private readonly hook: Pointer;
  /** The host functions that may pause. */
  private readonly pausingFunctions = new Set<Pointer>();
  /** A Lua function that calls its first argument. A coroutine that yields must have begun with a Lua function. */
  private trampoline = 0;

  constructor(private readonly lua: Lua) {
    this.hook = addFunction(lua.c, this.checkTime.bind(this), 2, 0);
    // Every coroutine inherits the hook.
    lua.c.lua_sethook(lua.main, this.hook, COUNT_HOOK, INSTRUCTIONS_PER_CHECK);
  }

  /** The innermost frame's coroutine. */
  get thread(): Thread {
    return this.threads[this.roles.length - 1].L;
  }

  /** Replaces the standard functions that must know about frames. The globals must be on top of the main thread. */
  install(): void {
    const { lua } = this;
    const { c, main } = lua;
    lua.addFields(main, {
      pcall: this.pausing((L) => this.pcall(L)),
      xpcall: this.pausing((L) => this.xpcall(L)),
    });
    lua.override(main, 'setfenv', (setfenv) => (L): number => {
      this.areThreadsTainted = true;
      return setfenv(L);
    });
    // To a script, the frames are all one main thread.
    lua.pushField(main, 'coroutine');
    lua.override(main, 'running', (running) => (L): number => {
      if (L !== this.thread) return running(L);
      c.lua_pushnil(L);
      return 1;
    });
    lua.override(main, 'yield', (yieldValues) => (L): number => {
      if (L !== this.thread) return yieldValues(L);
      lua.pushName(L, 'attempt to yield across metamethod/C-call boundary');
      return c.lua_error(L);
    });
    lua.pop(main);
  }

  /** Marks a host function as one that may call `pause`. */
  pausing(code: HostFunction): HostFunction {
    this.pausingFunctions.add(this.lua.pointerTo(code));
    return code;
  }

  /** Returns the coroutine on which to push the script's function and its arguments, before `run`. */
  begin(supervisor: Supervisor): Thread {
    this.supervisor = supervisor;
    this.isInterrupted = false;
    return this.enter('script');
  }

  /**
   * Starts or continues the innermost frame, with the top `valueCount` values of `thread`. After `pause`, they become
   * the results of the host function that paused.
   */
  run(valueCount: number): Stop {
    return this.proceed(this.lua.c.lua_resume(this.thread, valueCount));
  }

  /** Continues as if the host function that paused had raised the value on top of `thread`. */
  fail(): Stop {
    return this.proceed(Status.Error);
  }

  /** Call when the script is over, however it stopped. */
  end(stop: Stop): void {
    if (stop === Stop.Returned && !this.areThreadsTainted) this.lua.c.lua_settop(this.thread, 0);
    else this.dropThreadsFrom(0);
    this.areThreadsTainted = false;
    while (this.roles.length > 0) this.roles.pop();
  }

  canPause(L: Thread): boolean {
    return L === this.thread && this.lua.canYield(L);
  }

  /** A host function must return this call's result. */
  pause(L: Thread): number {
    return this.lua.c.lua_yield(L, 0);
  }

  /** Ends the script from a place where it cannot pause. */
  interrupt(L: Thread): never {
    const { c } = this.lua;
    this.isInterrupted = true;
    // `coroutine.resume` catches the error, so the hook raises it again at the next instruction.
    c.lua_sethook(this.thread, this.hook, COUNT_HOOK, 1);
    c.lua_pushnil(L);
    return c.lua_error(L);
  }

  /** Call at the start of a host function that has effects, since an interrupted coroutine may briefly run on. */
  checkInterrupted(L: Thread): void {
    if (this.isInterrupted) this.interrupt(L);
  }

  private checkTime(L: Thread): void {
    this.checkInterrupted(L);
    if (!this.supervisor.wantsPause()) return;
    if (this.canPause(L)) this.pause(L);
    else if (this.supervisor.isStuck()) this.interrupt(L);
  }

  /** Passes control between the frames until the script stops. `status` says why the innermost frame stopped. */
  private proceed(status: number): Stop {
    for (;;) {
      if (this.isInterrupted) return Stop.Interrupted;
      if (status === Status.Yielded) {
        if (this.requestedRole === null) return Stop.Paused;
      } else if (this.roles.length === 1) {
        if (status === Status.Ok) return Stop.Returned;
        return status === Status.OutOfMemory ? Stop.OutOfMemory : Stop.Failed;
      }
      const valueCount = this.switchFrame(status);
      status = this.lua.c.lua_resume(this.thread, valueCount);
    }
  }

  /** Enters the requested frame, or leaves a finished one. Returns the number of values to resume `thread` with. */
  private switchFrame(status: number): number {
    const { c } = this.lua;
    const { thread: from, requestedRole } = this;
    this.requestedRole = null;
    if (requestedRole !== null)
      return this.call(from, requestedRole, requestedRole === 'pcall' ? c.lua_gettop(from) : 1);

    const role = this.roles.pop();
    const depth = this.roles.length;
    const caller = this.thread;
    const isOk = status === Status.Ok;
    if (isOk && role === 'handler') c.lua_settop(from, 1);
    const valueCount = isOk ? c.lua_gettop(from) : 1;
    const fits = c.lua_checkstack(caller, valueCount + 2) !== 0;
    const callsHandler = !isOk && role === 'xpcall';
    if (!callsHandler) c.lua_pushboolean(caller, Number(isOk && fits && role !== 'handler'));
    if (fits) c.lua_xmove(from, caller, valueCount);
    else this.lua.pushName(caller, 'stack overflow');
    if (!isOk || !fits) this.dropThreadsFrom(depth);
    if (!isOk && role === 'pcall') this.unwrapError(caller);
    // `xpcall` left its handler on the caller's stack, where it now lies under the error.
    return callsHandler ? this.call(caller, 'handler', 2) : 1 + (fits ? valueCount : 1);
  }

  /** Moves a function and its arguments, `valueCount` values in all, to a new frame. Returns its number of arguments. */
  private call(from: Thread, role: Role, valueCount: number): number {
    const { c } = this.lua;
    const L = this.enter(role);
    c.lua_checkstack(L, valueCount + 1);
    const isLua = c.lua_type(from, -valueCount) === Type.Function && !c.lua_tocfunction(from, -valueCount);
    if (!isLua) this.pushTrampoline(L);
    c.lua_xmove(from, L, valueCount);
    return isLua ? valueCount - 1 : valueCount;
  }

  private pcall(L: Thread): number {
    const { c } = this.lua;
    c.luaL_checkany(L, 1);
    if (this.needsFrame(L)) return this.requestFrame(L, 'pcall');
    const isOk = this.callProtected(L, c.lua_gettop(L) - 1, ALL_RESULTS);
    if (!isOk) this.unwrapError(L);
    c.lua_pushboolean(L, Number(isOk));
    c.lua_insert(L, 1);
    return c.lua_gettop(L);
  }

  /** The handler runs after the stack has unwound. Scripts have no `debug` library, so they cannot tell. */
  private xpcall(L: Thread): number {
    const { c } = this.lua;
    c.luaL_checkany(L, 2);
    c.lua_settop(L, 2);
    const needsFrame = this.needsFrame(L);
    c.lua_insert(L, 1);
    if (needsFrame) return this.requestFrame(L, 'xpcall');
    const isOk = this.callProtected(L, 0, ALL_RESULTS);
    if (isOk) c.lua_remove(L, 1);
    else this.callProtected(L, 1, 1);
    c.lua_pushboolean(L, Number(isOk));
    c.lua_insert(L, 1);
    return c.lua_gettop(L);
  }

  /** Whether the function in the first argument could pause if it had a frame of its own. */
  private needsFrame(L: Thread): boolean {
    if (!this.canPause(L)) return false;
    const code = this.lua.c.lua_tocfunction(L, 1);
    return code === NULL ? this.lua.c.lua_type(L, 1) === Type.Function : this.pausingFunctions.has(code);
  }

  private requestFrame(L: Thread, role: Role): number {
    if (this.roles.length >= MAX_FRAMES) this.lua.raise(L, 'C stack overflow');
    this.requestedRole = role;
    return this.lua.c.lua_yield(L, this.lua.c.lua_gettop(L));
  }

  private callProtected(L: Thread, argumentCount: number, resultCount: number): boolean {
    const status = this.lua.c.lua_pcall(L, argumentCount, resultCount, 0);
    this.checkInterrupted(L);
    return status === Status.Ok;
  }

  /** As in Redis, `pcall` gives the message of a command's error, and not the table that holds it. */
  private unwrapError(L: Thread): void {
    const { lua } = this;
    if (lua.c.lua_type(L, -1) !== Type.Table) return;
    if (lua.pushField(L, 'err') === Type.String) lua.c.lua_remove(L, -2);
    else lua.pop(L);
  }

  private enter(role: Role): Thread {
    const { lua, threads } = this;
    if (this.roles.push(role) > threads.length)
      threads.push({ L: lua.c.lua_newthread(lua.main), reference: lua.keep(lua.main) });
    return this.thread;
  }

  /** A coroutine that has failed, or was left paused, cannot be used again. */
  private dropThreadsFrom(depth: number): void {
    for (const { reference } of this.threads.splice(depth)) this.lua.release(reference);
  }

  private pushTrampoline(L: Thread): void {
    const { lua } = this;
    if (this.trampoline === 0) {
      lua.pushName(lua.main, 'return (function(f, ...) return f(...) end)(...)');
      lua.compile(lua.main, lua.name('=[C]'));
      this.trampoline = lua.keep(lua.main);
    }
    lua.pushKept(L, this.trampoline);
  }
}
