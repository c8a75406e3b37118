/*
 * Starts the WebAssembly build of Lua 5.1 from the package `wasmoon-lua5.1`, without that package's JavaScript. The
 * module can reach only what is imported here: memory, and a way to unwind its stack. Every import for files, processes
 * or the clock throws.
 */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { CApi, Pointer } from './c-api.js';

type Imports = Record<string, Record<string, unknown>>;

/** Node's type declarations leave out this global. */
declare const WebAssembly: {
  Module: { new (bytes: Uint8Array): object; imports(module: object): { module: string; name: string }[] };
  Instance: new (module: object, imports: Imports) => { exports: Record<string, unknown> };
};

const PAGE_BYTES = 64 * 1024;
/** Each growth replaces every view of the memory, so it takes at least this much. */
const MIN_GROWTH_BYTES = 4 * 1024 * 1024;
/** Lua raises errors with C's `longjmp`. The module asks JavaScript to throw this, and to catch it at the `setjmp`. */
const LONG_JUMP = new Error('A Lua error was raised outside a protected call');
const I32 = 0x7f;

export interface MemoryOwner {
  /** The memory may not grow beyond this. Lua then reports "not enough memory". */
  limitBytes(): number;
  /** The memory has grown, so views of its old buffer are empty. */
  grew(): void;
}

let luaModule: object | undefined;
const adapters = new Map<string, object>();

export function instantiate(owner: MemoryOwner): CApi {
  luaModule ??= new WebAssembly.Module(
    readFileSync(createRequire(import.meta.url).resolve('wasmoon-lua5.1/dist/liblua5.1.wasm')),
  );
  let bytes: Uint8Array;
  const offered: Record<string, unknown> = {
    // An error number, which leaves C's environment empty.
    environ_sizes_get: (): number => 1,
    emscripten_memcpy_js: (to: Pointer, from: Pointer, length: number): void => {
      bytes.copyWithin(to, from, from + length);
    },
    emscripten_resize_heap: (neededBytes: number): boolean => {
      const limitBytes = owner.limitBytes();
      if (neededBytes >>> 0 > limitBytes) return false;
      const wantedBytes = Math.min(Math.max(neededBytes, bytes.length + MIN_GROWTH_BYTES), limitBytes);
      api.memory.grow(Math.ceil((wantedBytes - bytes.length) / PAGE_BYTES));
      bytes = new Uint8Array(api.memory.buffer);
      owner.grew();
      return true;
    },
    _emscripten_throw_longjmp: (): never => {
      throw LONG_JUMP;
    },
    invoke_vii: (code: Pointer, first: number, second: number): void => {
      const stack = api.stackSave();
      try {
        // Looking a function up in the table takes longer than a short script does.
        (invoked[code] ??= api.__indirect_function_table.get(code))(first, second);
      } catch (error) {
        if (error !== LONG_JUMP) throw error;
        api.stackRestore(stack);
        api.setThrew(1, 0);
      }
    },
  };
  const invoked: (((first: number, second: number) => void) | undefined)[] = [];
  const imports: Imports = { env: {}, wasi_snapshot_preview1: {} };
  for (const { module, name } of WebAssembly.Module.imports(luaModule)) {
    imports[module][name] =
      offered[name] ??
      ((): never => {
        throw new Error(`Lua may not call ${name}`);
      });
  }
  const api = new WebAssembly.Instance(luaModule, imports).exports as unknown as CApi;
  bytes = new Uint8Array(api.memory.buffer);
  api.emscripten_stack_init();
  api.__wasm_call_ctors();
  return api;
}

/**
 * Makes a C function pointer for a JavaScript function whose parameters and results are 32-bit integers.
 *
 * The table of function pointers accepts only WebAssembly functions. The standard way round that, which Emscripten's
 * `addFunction` takes too, is a module with no code that imports the function and exports it again.
 */
export function addFunction(api: CApi, code: unknown, parameters: number, results: number): Pointer {
  const signature = `${parameters}:${results}`;
  const adapter = adapters.get(signature) ?? new WebAssembly.Module(adapterBytes(parameters, results));
  adapters.set(signature, adapter);
  const table = api.__indirect_function_table;
  const pointer = table.grow(1);
  table.set(pointer, new WebAssembly.Instance(adapter, { f: { f: code } }).exports.f);
  return pointer;
}

/** The binary form of `(module (import "f" "f" (func (param i32...) (result i32...))) (export "f" (func 0)))`. */
function adapterBytes(parameters: number, results: number): Uint8Array {
  const sized = (items: number[]): number[] => [items.length, ...items];
  const integers = (count: number): number[] => sized(new Array<number>(count).fill(I32));
  const name = sized([...Buffer.from('f')]);
  const header = [...Buffer.from('\0asm'), 1, 0, 0, 0];
  const typeSection = [1, ...sized([1, 0x60, ...integers(parameters), ...integers(results)])];
  const importSection = [2, ...sized([1, ...name, ...name, 0, 0])];
  const exportSection = [7, ...sized([1, ...name, 0, 0])];
  return Uint8Array.from([...header, ...typeSection, ...importSection, ...exportSection]);
}
