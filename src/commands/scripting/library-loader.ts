/* Runs the code of a library, which calls `redis.register_function` for each of its functions. */
import { type Clock, ReplyError } from '../../base/index.js';
import { type Interpreter, OUT_OF_MEMORY } from './interpreter.js';
import { type Thread, Type } from './lua/c-api.js';
import { Stop } from './lua/scheduler.js';
import { basicApi, raiseError } from './redis-api.js';
import type { Script } from './script.js';
import { BAD_NAME, isScriptFlag, isValidName, type ScriptFlag } from './shebang.js';

export interface LibraryFunction extends Script {
  readonly flags: readonly ScriptFlag[];
  readonly description: string | null;
}

/** The arguments of `redis.register_function`. The callback is left on top of the stack. */
type Registration = Pick<LibraryFunction, 'name' | 'flags' | 'description'>;

export class LibraryLoader {
  /** While it loads, a library sees only these globals, so it cannot use any data. */
  private readonly globals: number;
  /** The functions of the library that is loading, by their names in lower case. Null at other times. */
  private registered: Map<string, LibraryFunction> | null = null;

  constructor(
    readonly interpreter: Interpreter,
    private readonly clock: Clock,
  ) {
    const api = { ...basicApi(interpreter), register_function: (L: Thread): number => this.register(L) };
    this.globals = interpreter.sandbox.createGlobals('redis', api);
  }

  /** Throws if the library does not compile, fails, registers no function, or runs for longer than `timeoutMs`. */
  load(source: string, timeoutMs: number): LibraryFunction[] {
    const { interpreter } = this;
    const code = interpreter.compile(source);
    if (typeof code === 'string') throw new ReplyError(`ERR Error compiling function: ${code}`);
    const registered = (this.registered = new Map<string, LibraryFunction>());
    let failure: string | null;
    try {
      failure = this.run(code, timeoutMs);
    } catch (error) {
      throw interpreter.crashed(error);
    } finally {
      this.registered = null;
    }
    const functions = [...registered.values()];
    if (failure !== null) {
      this.unload(functions);
      throw new ReplyError(`ERR Error registering functions: ${failure}`);
    }
    if (functions.length === 0) throw new ReplyError('ERR No functions registered');
    return functions;
  }

  unload(functions: readonly LibraryFunction[]): void {
    if (!this.interpreter.isRetired) for (const { code } of functions) this.interpreter.lua.release(code);
  }

  /** Returns why the code failed, or null. */
  private run(code: number, timeoutMs: number): string | null {
    const { interpreter, clock } = this;
    const { lua, scheduler, sandbox } = interpreter;
    const deadline = clock.monotonicMs() + timeoutMs;
    const L = scheduler.begin({ wantsPause: () => clock.monotonicMs() > deadline, isStuck: () => true });
    lua.pushKept(L, code);
    lua.release(code);
    sandbox.showGlobals(this.globals);
    const stop = scheduler.run(0);
    sandbox.showGlobals(sandbox.globals);
    let failure = stop === Stop.Returned ? null : 'ERR FUNCTION LOAD timeout';
    if (stop === Stop.Failed) failure = interpreter.describeError(scheduler.thread).message;
    if (stop === Stop.OutOfMemory) [failure, interpreter.isRetired] = [OUT_OF_MEMORY, true];
    scheduler.end(stop);
    return failure;
  }

  private register(L: Thread): number {
    const { interpreter, registered } = this;
    const count = interpreter.lua.c.lua_gettop(L);
    if (registered === null)
      this.refuse(L, 'redis.register_function can only be called on FUNCTION LOAD command');
    if (count < 1 || count > 2) this.refuse(L, 'wrong number of arguments to redis.register_function');
    const registration = count === 1 ? this.readNamed(L) : this.readPositional(L);
    const id = registration.name.toLowerCase();
    if (!isValidName(id)) this.refuse(L, BAD_NAME);
    if (registered.has(id)) this.refuse(L, 'Function already exists in the library');
    // A coroutine that pauses must begin with a Lua function.
    if (interpreter.lua.c.lua_tocfunction(L, -1)) this.refuse(L, 'a callback must be written in Lua');
    registered.set(id, { ...registration, interpreter, code: interpreter.lua.keep(L) });
    return 0;
  }

  private readPositional(L: Thread): Registration {
    const { lua } = this.interpreter;
    const name =
      lua.text(L, 1) ?? this.refuse(L, 'first argument to redis.register_function must be a string');
    if (lua.c.lua_type(L, 2) !== Type.Function)
      this.refuse(L, 'second argument to redis.register_function must be a function');
    return { name, flags: [], description: null };
  }

  private readNamed(L: Thread): Registration {
    const { lua } = this.interpreter;
    const { c } = lua;
    if (c.lua_type(L, 1) !== Type.Table) {
      const rule = 'is only applicable to Lua table (representing named arguments).';
      this.refuse(L, `calling redis.register_function with a single argument ${rule}`);
    }
    const mustBe = (key: string, type: string): never =>
      this.refuse(L, `${key} argument given to redis.register_function must be a ${type}`);
    let name: string | null = null;
    let description: string | null = null;
    let flags: ScriptFlag[] = [];
    // The second slot is for the callback.
    c.lua_settop(L, 2);
    c.lua_pushnil(L);
    while (c.lua_next(L, 1)) {
      const key =
        lua.text(L, -2)?.toLowerCase() ??
        this.refuse(L, 'named argument key given to redis.register_function is not a string');
      if (key === 'function_name') name = lua.text(L, -1) ?? mustBe(key, 'string');
      else if (key === 'description') description = lua.text(L, -1) ?? mustBe(key, 'string');
      else if (key === 'flags') flags = this.readFlags(L);
      else if (key !== 'callback') this.refuse(L, 'unknown argument given to redis.register_function');
      else if (c.lua_type(L, -1) === Type.Function) c.lua_replace(L, 2);
      else mustBe(key, 'function');
      // Only the key stays, for `lua_next`.
      c.lua_settop(L, 3);
    }
    if (name === null) this.refuse(L, 'redis.register_function must get a function name argument');
    if (lua.isAbsent(L, 2)) this.refuse(L, 'redis.register_function must get a callback argument');
    return { name, flags, description };
  }

  private readFlags(L: Thread): ScriptFlag[] {
    const { lua } = this.interpreter;
    if (lua.c.lua_type(L, -1) !== Type.Table)
      this.refuse(L, 'flags argument to redis.register_function must be a table representing function flags');
    const flags: ScriptFlag[] = [];
    for (;;) {
      lua.c.lua_rawgeti(L, -1, flags.length + 1);
      if (lua.isAbsent(L, -1)) return flags;
      const flag = lua.text(L, -1)?.toLowerCase() ?? '';
      flags.push(isScriptFlag(flag) ? flag : this.refuse(L, 'unknown flag given'));
      lua.pop(L);
    }
  }

  private refuse(L: Thread, message: string): never {
    return raiseError(this.interpreter.lua, L, `ERR ${message}`);
  }
}
