import { ReplyError } from '../../base/index.js';
import type { FunctionRecords } from '../../storage/index.js';
import { librariesTooLarge, MAX_LIBRARY_BYTES, sizeOfLibrary } from './function-payload.js';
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

/** What is known of the libraries from their sources alone. */
interface Inventory {
  /** The number of each library's record, by the library's name. */
  readonly numbers: Map<string, number>;
  /** The size of the sources, as `MAX_LIBRARY_BYTES` counts it. */
  bytes: number;
}

/**
 * The libraries of `FUNCTION LOAD`. The store keeps their sources. Lua runs them only when a function is first needed,
 * and again if the interpreter has been retired.
 */
export class FunctionLibraries {
  private knownInventory: Inventory | null = null;
  private loaded: Loaded | null = null;
  private hasFailedToCount = false;

  constructor(
    private readonly records: FunctionRecords,
    private readonly options: InterpreterOptions,
  ) {
    records.replicated.always(() => {
      this.knownInventory = this.loaded = null;
      this.hasFailedToCount = false;
    });
  }

  get bytes(): number {
    return this.inventory.bytes;
  }

  get sources(): readonly string[] {
    return this.records.sources;
  }

  /** It is 0 if the libraries cannot be loaded, as with too low a `script-memory-limit`, because `INFO` must not fail. */
  get functionCount(): number {
    if (this.sources.length === 0 || (this.loaded === null && this.hasFailedToCount)) return 0;
    try {
      return this.load().functions.size;
    } catch {
      // `FCALL` reports the cause. A client that polls `INFO` should not run the libraries' code each time.
      this.hasFailedToCount = true;
      return 0;
    }
  }

  get luaBytes(): number {
    const interpreter = this.loaded?.loader.interpreter;
    return interpreter?.isRetired === false ? interpreter.lua.usedBytes : 0;
  }

  has(library: string): boolean {
    return this.inventory.numbers.has(library);
  }

  find(name: string): LibraryFunction | undefined {
    return this.sources.length === 0 ? undefined : this.load().functions.get(name.toLowerCase());
  }

  functionsOf(library: string): readonly LibraryFunction[] {
    return this.load().byLibrary.get(library) ?? [];
  }

  /** Adds all of the libraries, or else throws and adds none. */
  add(sources: readonly string[], policy: AddPolicy): void {
    const added = new Map<string, LibraryFunction[]>();
    const loaded = policy === 'flush' ? this.startLua() : this.load();
    try {
      for (const source of sources) {
        const name = nameOfLibrary(source);
        if (added.has(name) || (this.has(name) && policy === 'append'))
          throw new ReplyError(`ERR Library '${name}' already exists`);
        added.set(name, loaded.loader.load(source, LOAD_TIMEOUT_MS));
      }
      checkNames(loaded, added);
      if (policy === 'flush') this.storeOnly(sources);
      else this.store(sources);
    } catch (error) {
      loaded.loader.unload([...added.values()].flat());
      throw error;
    }
    for (const name of added.keys()) unlink(loaded, name);
    for (const [name, functions] of added) link(loaded, name, functions);
    this.loaded = loaded;
  }

  /** The last library takes over the deleted one's record, so that the numbers have no gap. */
  delete(name: string): void {
    const { inventory, sources } = this;
    const { numbers } = inventory;
    const number = numbers.get(name);
    if (number === undefined) throw new ReplyError('ERR Library not found');
    const lastNumber = sources.length - 1;
    const [deleted, last] = [sources[number], sources[lastNumber]];
    this.records.write(new Map<number, string>().set(number, last).set(lastNumber, ''));
    numbers.set(nameOfLibrary(last), number).delete(name);
    inventory.bytes -= sizeOfLibrary(deleted);
    if (this.loaded !== null) unlink(this.loaded, name);
  }

  /** Returns how many objects are left to the garbage collector: the compiled functions, and their interpreter. */
  flush(): number {
    const dropped = this.loaded === null ? 0 : this.loaded.functions.size + 1;
    this.storeOnly([]);
    this.loaded = null;
    return dropped;
  }

  /** Lets go of the interpreter if it has been retired, so that its memory is freed. */
  dropRetired(): void {
    if (this.loaded?.loader.interpreter.isRetired) this.loaded = null;
  }

  private get inventory(): Inventory {
    return (this.knownInventory ??= {
      numbers: new Map(this.sources.map((source, number) => [nameOfLibrary(source), number])),
      bytes: sizeOfAll(this.sources),
    });
  }

  /** Stores these libraries beside the others, or in place of those with the same names. */
  private store(sources: readonly string[]): void {
    const { numbers } = this.inventory;
    let count = this.sources.length;
    const changes = new Map(sources.map((source) => [numbers.get(nameOfLibrary(source)) ?? count++, source]));
    const replaced = [...changes.keys()].flatMap((number) => this.sources.at(number) ?? []);
    this.write(changes, this.bytes + sizeOfAll(sources) - sizeOfAll(replaced));
    for (const [number, source] of changes) numbers.set(nameOfLibrary(source), number);
  }

  /** Stores these libraries in place of all the others. */
  private storeOnly(sources: readonly string[]): void {
    const length = Math.max(sources.length, this.sources.length);
    this.write(
      new Map(Array.from({ length }, (_, number) => [number, sources.at(number) ?? ''])),
      sizeOfAll(sources),
    );
    this.knownInventory = null;
  }

  private write(changes: Map<number, string>, totalBytes: number): void {
    if (totalBytes > MAX_LIBRARY_BYTES) throw librariesTooLarge();
    this.records.write(changes);
    this.inventory.bytes = totalBytes;
  }

  private load(): Loaded {
    this.dropRetired();
    if (this.loaded !== null) return this.loaded;
    const loaded = this.startLua();
    for (const source of this.sources)
      link(loaded, nameOfLibrary(source), loaded.loader.load(source, RELOAD_TIMEOUT_MS));
    return (this.loaded = loaded);
  }

  private startLua(): Loaded {
    const loader = new LibraryLoader(new Interpreter('function', this.options), this.options.clock);
    return { loader, byLibrary: new Map(), functions: new Map() };
  }
}

function sizeOfAll(sources: readonly string[]): number {
  return sources.reduce((sum, source) => sum + sizeOfLibrary(source), 0);
}

/** Throws if two libraries would have a function of the same name. */
function checkNames({ byLibrary, functions }: Loaded, added: Loaded['byLibrary']): void {
  const replaced = new Set([...added.keys()].flatMap((library) => byLibrary.get(library) ?? []));
  const seen = new Set<string>();
  for (const { name } of [...added.values()].flat()) {
    const id = name.toLowerCase();
    const old = functions.get(id);
    if (seen.has(id) || (old !== undefined && !replaced.has(old)))
      throw new ReplyError(`ERR Function ${name} already exists`);
    seen.add(id);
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
