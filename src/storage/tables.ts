/*
 * A "table" is a group of keys that share a prefix. A declared table has its own prefix and rules, from the user's
 * tables module. Any other key belongs to an undeclared table, which is named after the text before the key's first
 * colon.
 *
 * A "recomputable" record can be made again at a known cost, so eviction may drop it rather than write it to disk.
 */
import { assert, PrefixMap, type Settings, type Span } from '../base/index.js';
import type { VectorSpace } from './coding/vector-space.js';
import { isInternal, type Key } from './key.js';
import type { EvictionSettings } from './policy/candidates.js';
import type { Tenants } from './policy/tenancy.js';

/** Table ids take 16 bits of each record. */
export const MAX_TABLES = 0x10000;
export const MAX_TABLE_NAME_BYTES = 256;
export const DEFAULT_TABLE = 'default';
/** `givenCostMs` is an average over about this many writes. */
const COSTS_REMEMBERED = 64;
const COLON = 0x3a;

/** Counters of hits, misses and spills. The store keeps one set for each table, and one for the totals. */
export class Activity {
  memoryHits = 0;
  diskHits = 0;
  misses = 0;
  /** Evicted records that were written to disk ("spilled"). */
  spillWrites = 0;
  /** Evicted records that were dropped instead, to be recomputed when needed. */
  writeSkips = 0;
}

/** What the store must know of a declared table. */
export interface TableRules {
  readonly name: string;
  /** Null for a table of the store's own records, which clients do not see. */
  readonly prefix: string | null;
  /** The default TTL. Infinity means no limit, here and in `maxmemoryBytes`. */
  readonly ttlMs: number;
  readonly maxmemoryBytes: number;
  /** The table's weight when memory is divided between tables, or null if it has none of its own. */
  readonly priority: number | null;
  /** Whether evicted results of the table's function are written to disk. `auto` decides by cost. */
  readonly spill: 'auto' | 'always' | 'never';
  /**
   * Whether a function computes or loads the table's records. If not, results that an earlier function left in the
   * table are invalid.
   */
  readonly hasFunction: boolean;
  /** How the table's vectors are checked and stored, or null if it is not a table of vectors. */
  readonly vector: VectorSpace | null;
  readonly compresses: boolean;
}

/** A group of keys that share a prefix, with its counters and, if it is declared, its rules. */
export class Table {
  keys = 0;
  keysInMemory = 0;
  /** Unlike `keysInMemory`, this also counts the parts of large collections. */
  recordsInMemory = 0;
  memoryBytes = 0;
  activity = new Activity();
  /** Whether its latest declaration had no prefix. Unlike `rules`, this is kept if the declaration is removed. */
  isInternal = false;
  rules: TableRules | null = null;
  /** The latest estimate of the time that the table's function takes to compute or load one result. */
  costMs = 0;
  /** A moving average of the costs that the table's recomputable records were written with. Null before the first. */
  givenCostMs: number | null = null;
  /** The expected number of disk reads per spilled record. The cost of the write is spread over them. */
  reuses = 1;
  /** How often a cached result of this table turns out to be stale, as a fraction. */
  staleShare = 0;
  /** A recomputable record of this table is invalid if its version (the number of its last change) is at most this. */
  invalidatedVersion = 0;

  /** `name` is a Latin-1 string (one character per byte). */
  constructor(
    public id: number,
    readonly name: string,
  ) {}

  noteGivenCost(costMs: number): void {
    const meanMs = this.givenCostMs ?? costMs;
    this.givenCostMs = meanMs + (costMs - meanMs) / COSTS_REMEMBERED;
  }
}

/** All tables: the declared ones, and those created implicitly from key prefixes since the last `FLUSHALL`. */
export class Tables {
  /** The tables that may be over their own `maxmemory`. */
  readonly overfull = new Set<Table>();
  /**
   * The "tenants" are the tables with their own `priority` or `maxmemory`. Null if there are none. `declare` and
   * `clear` replace this object rather than edit it, because the evictor detects a change by comparing references.
   */
  private tenants: Tenants | null = null;
  /** Whether any table has a default lifetime. If not, writes skip looking for one. */
  hasLifetimes = false;
  /** Whether any table compresses its values or packs them as vectors. If not, writes skip encoding. */
  hasCodings = false;
  memoryBytes = 0;
  recordsInMemory = 0;
  private readonly byId: Table[] = [];
  private readonly byName = new Map<string, Table>();
  private declared = new PrefixMap<Table>([]);
  private invalidations: ReadonlyMap<string, number> = new Map();
  /** The table `default`. It takes keys with no prefix, and keys with a new prefix once the ids have run out. */
  private fallback = this.add(new Table(0, DEFAULT_TABLE));
  /**
   * The last table found by name. Bulk loads arrive table by table, so this saves most look-ups from making a string.
   */
  private recent = this.fallback;

  get(id: number): Table {
    return this.byId[id];
  }

  /** Whether there are ids left for these tables. */
  canDeclare(names: readonly string[]): boolean {
    return this.byId.length + names.filter((name) => !this.byName.has(name)).length <= MAX_TABLES;
  }

  /** Replaces all declarations. */
  declare(declarations: readonly TableRules[]): void {
    for (const table of this.byId) table.rules = null;
    const entries = declarations.flatMap((rules): [string, Table][] => {
      const table = this.ensure(rules.name);
      table.rules = rules;
      table.isInternal = rules.prefix === null;
      return rules.prefix === null ? [] : [[rules.prefix, table]];
    });
    this.declared = new PrefixMap(entries);
    this.hasLifetimes = declarations.some(({ ttlMs }) => ttlMs !== Infinity);
    this.hasCodings = declarations.some(({ vector, compresses }) => vector !== null || compresses);
    this.findTenants();
  }

  declaredPrefixes(): string[] {
    return this.byId.flatMap(({ rules }) => rules?.prefix ?? []);
  }

  /** Sets `invalidatedVersion` by table name. A table that does not exist yet gets its version when it is created. */
  invalidate(versions: ReadonlyMap<string, number>): void {
    this.invalidations = versions;
    for (const [name, version] of versions) {
      const table = this.byName.get(name);
      if (table !== undefined) table.invalidatedVersion = version;
    }
  }

  /** Gathers what the eviction policy needs from the settings and the declared tables. */
  evictionSettings(settings: Readonly<Settings>): EvictionSettings {
    return { eviction: settings.eviction, tablePriority: settings['table-priority'], tenants: this.tenants };
  }

  resetActivity(): void {
    for (const table of this.byId) table.activity = new Activity();
  }

  /**
   * The tables to show to users: all but the internal ones. `default` always exists, so it is shown only if it has keys
   * now, or if its counters show records that eviction dropped.
   */
  inUse(): Table[] {
    return this.byId.filter((table) =>
      table === this.fallback ? table.keys + table.activity.writeSkips > 0 : !table.isInternal,
    );
  }

  named(name: string): Table | undefined {
    return this.byName.get(name);
  }

  /** The table of this name, which is created if need be. There must be an id left for it. */
  ensure(name: string): Table {
    return this.byName.get(name) ?? this.add(new Table(0, name));
  }

  /** The declared table with the longest prefix of a client's key. */
  declaredFor(key: Span): Table | undefined {
    return this.declared.size === 0 ? undefined : this.declared.find(key);
  }

  /** The key's table, which is created if the key is the first with its prefix. */
  of(key: Key): Table {
    // One of the store's own keys, such as a part of a large collection, has no prefix and carries its table's id.
    if (isInternal(key.hash)) return this.byId[key.ownerTableId];
    return this.existing(key) ?? this.add(new Table(0, undeclaredNameOf(key)));
  }

  /** A client key's table, or undefined if that table has not been created yet. */
  existing(key: Span): Table | undefined {
    const declared = this.declaredFor(key);
    if (declared !== undefined) return declared;
    const length = prefixLength(key);
    if (length === -1) return this.fallback;
    if (length === this.recent.name.length && key.startsWith(this.recent.name)) return this.recent;
    const table = this.byName.get(undeclaredNameOf(key));
    if (table !== undefined) return (this.recent = table);
    return this.byId.length === MAX_TABLES ? this.fallback : undefined;
  }

  /** The name of the key's table, whether or not that exists yet. */
  nameFor(key: Span): string {
    return this.existing(key)?.name ?? undeclaredNameOf(key);
  }

  /** Counts a change in what a table has in memory. */
  countMemory(table: Table, records: number, bytes: number): void {
    table.recordsInMemory += records;
    this.recordsInMemory += records;
    table.memoryBytes += bytes;
    this.memoryBytes += bytes;
    assert(table.recordsInMemory >= 0 && table.memoryBytes >= 0, "a table's memory is never negative");
    if (table.rules !== null && table.memoryBytes > table.rules.maxmemoryBytes) this.overfull.add(table);
  }

  /** Forgets all undeclared tables. Each declared table stays, empty and with a new id. */
  clear(): void {
    const declared = this.byId.filter(({ rules }) => rules !== null);
    this.byId.length = this.memoryBytes = this.recordsInMemory = 0;
    this.byName.clear();
    this.recent = this.fallback = this.add(new Table(0, DEFAULT_TABLE));
    for (const table of declared) {
      table.keys = table.keysInMemory = table.recordsInMemory = table.memoryBytes = 0;
      this.add(table);
    }
    this.findTenants();
  }

  /** Registers a table, and overwrites its `id` with the next free one. */
  private add(table: Table): Table {
    table.id = this.byId.length;
    table.invalidatedVersion = this.invalidations.get(table.name) ?? 0;
    this.byId.push(table);
    this.byName.set(table.name, table);
    return table;
  }

  /** Rebuilds `tenants` and `overfull` from the tables' rules. */
  private findTenants(): void {
    const tenants = this.byId.filter(
      ({ rules }) => rules && (rules.priority !== null || rules.maxmemoryBytes < Infinity),
    );
    // The mean size in memory of one tenant's records. Null stands for all the tables that are not tenants, whose
    // counts are the totals less the tenants' counts.
    const meanBytes = (tableId: number | null): number => {
      let { memoryBytes, recordsInMemory } = tableId === null ? this : this.byId[tableId];
      for (const tenant of tableId === null ? tenants : []) {
        memoryBytes -= tenant.memoryBytes;
        recordsInMemory -= tenant.recordsInMemory;
      }
      return memoryBytes / Math.max(recordsInMemory, 1);
    };
    const weights = new Map(tenants.map(({ id, rules }) => [id, rules?.priority ?? 1]));
    this.tenants = tenants.length === 0 ? null : { weights, meanBytes };
    this.overfull.clear();
    // Counting no change puts a table back into `overfull` if it is over its limit.
    for (const table of tenants) this.countMemory(table, 0, 0);
  }
}

function undeclaredNameOf(key: Span): string {
  const length = prefixLength(key);
  return length === -1 ? DEFAULT_TABLE : key.region.bytes.toString('latin1', key.start, key.start + length);
}

/** The number of bytes before the key's first colon, or -1 if there is no colon early enough to end a table's name. */
export function prefixLength({ region: { bytes }, start, end }: Span): number {
  const searchEnd = Math.min(end, start + MAX_TABLE_NAME_BYTES + 1);
  for (let at = start; at < searchEnd; at++) if (bytes[at] === COLON) return at - start;
  return -1;
}
