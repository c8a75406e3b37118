import { EMPTY_SPAN, ReplyError } from '../../base/index.js';
import type { FunctionRecord } from '../../storage/index.js';
import {
  decodeLibraries,
  encodeLibraries,
  librariesTooLarge,
  MAX_LIBRARY_BYTES,
} from './function-payload.js';
import { Interpreter, type InterpreterOptions } from './interpreter.js';
import { type LibraryFunction, LibraryLoader } from './library-loader.js';
import { nameOfLibrary } from './shebang.js';

const LOAD_TIMEOUT_MS = 500;
/** For a library that has been accepted before. It must not be lost just because the machine is busy now. */
const RELOAD_TIMEOUT_MS = 10_000;

/** What `add` does with the libraries that exist: refuses to replace one, replaces those of the same name, or removes all. */
export type AddPolicy = 'append' | 'replace' | 'flush';

/** The libraries, once Lua has run their code. */
interface Loaded {
  readonly loader: LibraryLoader;
  readonly byLibrary: Map<string, LibraryFunction[]>;
  /** By name in lower case. */
  readonly functions: Map<string, LibraryFunction>;
}

/**
 * The libraries of `FUNCTION LOAD`. The store keeps their sources, as one `FUNCTION DUMP` payload. Lua runs the sources
 * only when a function is first needed, and again if the interpreter has been retired.
 */
export class FunctionLibraries {
  private decoded: Map<string, string> | null = null;
  private loaded: Loaded | null = null;

  constructor(
    private readonly record: FunctionRecord,
    private readonly options: InterpreterOptions,
  ) {}

  /** Each library's source, by its name. */
  get sources(): ReadonlyMap<string, string> {
    const { value } = this.record;
    return (this.decoded ??= new Map(
      (value.length === 0 ? [] : decodeLibraries(value)).map((source) => [nameOfLibrary(source), source]),
    ));
  }

  get functionCount(): number {
    return this.sources.size === 0 ? 0 : this.load().functions.size;
  }

  get luaBytes(): number {
    const interpreter = this.loaded?.loader.interpreter;
    return interpreter?.isRetired === false ? interpreter.lua.usedBytes : 0;
  }

  find(name: string): LibraryFunction | undefined {
    return this.sources.size === 0 ? undefined : this.load().functions.get(name.toLowerCase());
  }

  functionsOf(library: string): readonly LibraryFunction[] {
    return this.load().byLibrary.get(library) ?? [];
  }

  /** Adds all of the libraries, or else throws and adds none. */
  add(sources: readonly string[], policy: AddPolicy): void {
    const next = new Map(policy === 'flush' ? [] : this.sources);
    const added = new Map<string, LibraryFunction[]>();
    const loaded = policy === 'flush' ? this.startLua() : this.load();
    try {
      for (const source of sources) {
        const name = nameOfLibrary(source);
        if (added.has(name) || (next.has(name) && policy === 'append'))
          throw new ReplyError(`ERR Library '${name}' already exists`);
        next.set(name, source);
        added.set(name, loaded.loader.load(source, LOAD_TIMEOUT_MS));
      }
      checkNames(new Map([...loaded.byLibrary, ...added]));
      this.save(next);
    } catch (error) {
      loaded.loader.unload([...added.values()].flat());
      throw error;
    }
    for (const name of added.keys()) unlink(loaded, name);
    for (const [name, functions] of added) link(loaded, name, functions);
    this.loaded = loaded;
  }

  delete(name: string): void {
    const next = new Map(this.sources);
    if (!next.delete(name)) throw new ReplyError('ERR Library not found');
    this.save(next);
    if (this.loaded !== null) unlink(this.loaded, name);
  }

  flush(): void {
    if (this.record.value.length > 0) this.save(new Map());
    this.loaded = null;
  }

  /** Lets go of the interpreter if it has been retired, so that its memory is freed. */
  dropRetired(): void {
    if (this.loaded?.loader.interpreter.isRetired) this.loaded = null;
  }

  private save(sources: Map<string, string>): void {
    const bytes = [...sources.values()].reduce((sum, { length }) => sum + length, 0);
    if (bytes > MAX_LIBRARY_BYTES) throw librariesTooLarge();
    this.record.write(sources.size === 0 ? EMPTY_SPAN : encodeLibraries(sources.values()));
    this.decoded = sources;
  }

  private load(): Loaded {
    this.dropRetired();
    if (this.loaded !== null) return this.loaded;
    const loaded = this.startLua();
    for (const [name, source] of this.sources)
      link(loaded, name, loaded.loader.load(source, RELOAD_TIMEOUT_MS));
    return (this.loaded = loaded);
  }

  private startLua(): Loaded {
    const loader = new LibraryLoader(new Interpreter('function', this.options), this.options.clock);
    return { loader, byLibrary: new Map(), functions: new Map() };
  }
}

/** Throws if two libraries have a function of the same name. */
function checkNames(byLibrary: Loaded['byLibrary']): void {
  const seen = new Set<string>();
  for (const { name } of [...byLibrary.values()].flat()) {
    if (seen.has(name.toLowerCase())) throw new ReplyError(`ERR Function ${name} already exists`);
    seen.add(name.toLowerCase());
  }
}

function link(loaded: Loaded, library: string, functions: LibraryFunction[]): void {
  loaded.byLibrary.set(library, functions);
  for (const each of functions) loaded.functions.set(each.name.toLowerCase(), each);
}

function unlink({ loader, byLibrary, functions }: Loaded, library: string): void {
  const old = byLibrary.get(library) ?? [];
  byLibrary.delete(library);
  for (const { name } of old) functions.delete(name.toLowerCase());
  loader.unload(old);
}
