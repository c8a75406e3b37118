import type { Logger } from 'pino';
import { type Clock, MB, ReplyError, type Settings } from '../../base/index.js';
import { ReplyReader } from './from-resp.js';
import { bitLibrary } from './libraries/bit.js';
import { cjsonLibrary } from './libraries/cjson.js';
import { cmsgpackLibrary } from './libraries/cmsgpack.js';
import { Rand48, randomFunctions } from './libraries/random.js';
import { structLibrary } from './libraries/struct.js';
import { Gc, type Thread, Type } from './lua/c-api.js';
import { Lua, LuaPanic } from './lua/lua.js';
import { Sandbox } from './lua/sandbox.js';
import { Scheduler } from './lua/scheduler.js';
import { evalApi, type RunningScript, scriptApi } from './redis-api.js';
import { withoutShebang } from './shebang.js';
import { errorIn, type ScriptError } from './to-resp.js';

/** WebAssembly's memory never shrinks. So an interpreter that has grown past this, and is now mostly empty, is replaced. */
const LARGE_HEAP_BYTES = 64 * MB;
export const OUT_OF_MEMORY = 'ERR script exceeds maximum allowed memory (script-memory-limit)';

/** As in Redis, scripts for `EVAL` and functions have separate interpreters. */
export type ScriptKind = 'script' | 'function';

export interface InterpreterOptions {
  readonly settings: Readonly<Settings>;
  readonly clock: Clock;
  readonly log: Logger;
}

/** Lua with everything that a script sees. */
export class Interpreter {
  readonly lua: Lua;
  readonly scheduler: Scheduler;
  readonly sandbox: Sandbox;
  readonly replyReader: ReplyReader;
  readonly random = new Rand48();
  readonly log: Logger;
  running: RunningScript | null = null;
  /** Once this is true, the owner must start a new interpreter, and compile its code again. */
  isRetired = false;
  private checkedHeapBytes = LARGE_HEAP_BYTES;

  constructor(
    readonly kind: ScriptKind,
    { settings, clock, log }: InterpreterOptions,
  ) {
    const lua = (this.lua = new Lua(() => settings['script-memory-limit']));
    const startedAt = clock.monotonicMs();
    this.log = log;
    this.scheduler = new Scheduler(lua);
    this.replyReader = new ReplyReader(lua);
    this.sandbox = new Sandbox(lua, this.scheduler, {
      redis: { ...scriptApi(this), ...(kind === 'script' && evalApi(lua)) },
      cjson: cjsonLibrary(lua),
      cmsgpack: cmsgpackLibrary(lua),
      struct: structLibrary(lua),
      bit: bitLibrary(lua),
      math: randomFunctions(lua, this.random),
      os: {
        clock: (L): number => {
          lua.c.lua_pushnumber(L, (clock.monotonicMs() - startedAt) / 1000);
          return 1;
        },
      },
    });
  }

  /** Returns the compiled code, as a number for `Lua.pushKept`, or else the compiler's message. */
  compile(source: string): number | string {
    const { lua } = this;
    try {
      lua.pushText(lua.main, withoutShebang(source));
      if (lua.compile(lua.main, lua.name(`@user_${this.kind}`))) return lua.keep(lua.main);
    } catch (error) {
      throw this.crashed(error);
    }
    const message = lua.bytes(lua.main, -1).latin1();
    lua.pop(lua.main);
    return message;
  }

  /** Describes the value that a script raised, which is on top of the stack. */
  describeError(L: Thread): ScriptError {
    const { lua } = this;
    const type = lua.c.lua_type(L, -1);
    lua.c.lua_checkstack(L, 2);
    if (type === Type.Table) return errorIn(lua, L) ?? { message: 'ERR unknown error', isCounted: false };
    const text = type === Type.Boolean ? String(lua.c.lua_toboolean(L, -1) !== 0) : lua.text(L, -1);
    return { message: `ERR ${text ?? lua.typeName(L, -1)}`, isCounted: false };
  }

  /** Call after each run. Retires the interpreter if that would free much memory. */
  checkMemory(): void {
    const { lua } = this;
    const heapBytes = lua.heap.bytes.length;
    this.sandbox.restoreCollector();
    if (this.isRetired || heapBytes <= this.checkedHeapBytes) return;
    this.checkedHeapBytes = heapBytes;
    lua.c.lua_gc(lua.main, Gc.Collect, 0);
    this.isRetired = lua.usedBytes * 4 < heapBytes;
  }

  /**
   * Call with whatever was thrown through Lua's C code, which leaves Lua's state half updated. Returns the error to
   * report.
   */
  crashed(error: unknown): unknown {
    this.isRetired = true;
    if (error instanceof LuaPanic) return new ReplyError(OUT_OF_MEMORY);
    // Lua's pattern matching uses recursion in C, which runs on JavaScript's stack.
    const isOverflow = error instanceof RangeError && error.message.includes('call stack');
    return isOverflow ? new ReplyError('ERR stack overflow') : error;
  }
}
