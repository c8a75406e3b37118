import { MB, ReplyError } from '../../base/index.js';
import { Interpreter, type InterpreterOptions } from './interpreter.js';
import { sha1Of } from './redis-api.js';
import type { Script } from './script.js';
import { flagsOfScript, type ScriptFlag } from './shebang.js';

/** As in Redis 7.4, only this many scripts are kept of those that came by `EVAL` alone. */
const MAX_EVAL_SCRIPTS = 500;
const MAX_BYTES = 32 * MB;
/** About what a cached script takes beyond its source. */
const ENTRY_BYTES = 512;

export interface CachedScript {
  readonly sha: string;
  readonly source: string;
  readonly flags: readonly ScriptFlag[] | null;
  /** Null after its interpreter was retired, until the script is used again. */
  compiled: Script | null;
}

/** The scripts for `EVAL` and `EVALSHA`. Those from `SCRIPT LOAD` stay until `SCRIPT FLUSH` or a restart. */
export class ScriptCache {
  bytes = 0;
  evictions = 0;
  private interpreter: Interpreter | null = null;
  private readonly bySha = new Map<string, CachedScript>();
  /** Finding a script by its source is quicker than computing its SHA-1. */
  private readonly bySource = new Map<string, CachedScript>();
  /** The scripts that may be evicted, each with the value of `uses` when it last ran. */
  private readonly lastUses = new Map<CachedScript, number>();
  private uses = 0;

  constructor(private readonly options: InterpreterOptions) {}

  get size(): number {
    return this.bySha.size;
  }

  get luaBytes(): number {
    return this.interpreter?.isRetired === false ? this.interpreter.lua.usedBytes : 0;
  }

  find(sha: string): CachedScript | undefined {
    return this.bySha.get(sha) ?? this.bySha.get(sha.toLowerCase());
  }

  /** Compiles and caches a script, unless it is cached already. Throws if it does not compile or fit. */
  add(source: string, { isEvictable }: { isEvictable: boolean }): CachedScript {
    let script = this.bySource.get(source);
    if (script === undefined) {
      const flags = flagsOfScript(source);
      const sha = sha1Of(source);
      this.dropRetired();
      this.makeRoom(source.length + ENTRY_BYTES, isEvictable);
      script = { sha, source, flags, compiled: this.compile({ sha, source, flags }) };
      this.bySha.set(sha, script);
      this.bySource.set(source, script);
      this.bytes += source.length + ENTRY_BYTES;
      if (isEvictable) this.lastUses.set(script, this.uses);
    }
    if (!isEvictable) this.lastUses.delete(script);
    return script;
  }

  /** Counts a use of the script, and returns it ready to run. */
  use(script: CachedScript): Script {
    if (this.lastUses.has(script)) this.lastUses.set(script, ++this.uses);
    this.dropRetired();
    return (script.compiled ??= this.compile(script));
  }

  /** Lets go of the interpreter if it has been retired, so that its memory is freed. */
  dropRetired(): void {
    if (!this.interpreter?.isRetired) return;
    this.interpreter = null;
    for (const script of this.bySha.values()) script.compiled = null;
  }

  flush(): void {
    for (const map of [this.bySha, this.bySource, this.lastUses]) map.clear();
    this.bytes = 0;
    this.interpreter = null;
  }

  private compile({ sha, source, flags }: Omit<CachedScript, 'compiled'>): Script {
    const interpreter = (this.interpreter ??= new Interpreter('script', this.options));
    const code = interpreter.compile(source);
    if (typeof code === 'string') throw new ReplyError(`ERR Error compiling script (new function): ${code}`);
    return { name: sha, flags, interpreter, code };
  }

  private makeRoom(bytes: number, isEvictable: boolean): void {
    const isFull = (): boolean => this.bytes + bytes > MAX_BYTES;
    if (isEvictable && this.lastUses.size >= MAX_EVAL_SCRIPTS) this.evict();
    while (isFull() && bytes <= MAX_BYTES && this.lastUses.size > 0) this.evict();
    if (isFull())
      throw new ReplyError('ERR scripts exceed maximum allowed size (32 MB in all); use SCRIPT FLUSH');
  }

  /** Removes the least recently used of the evictable scripts. */
  private evict(): void {
    const [script] = [...this.lastUses].reduce((oldest, each) => (each[1] < oldest[1] ? each : oldest));
    this.lastUses.delete(script);
    this.bySha.delete(script.sha);
    this.bySource.delete(script.source);
    this.bytes -= script.source.length + ENTRY_BYTES;
    this.evictions++;
    if (script.compiled !== null) script.compiled.interpreter.lua.release(script.compiled.code);
  }
}
