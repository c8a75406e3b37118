/*
 * A "table" is a group of keys that share a prefix. A declared table has its own prefix and rules, from the user's
 * tables module. Any other key belongs to an undeclared table, which is named after the text before the key's first
 * colon.
 *
 * A "recomputable" record can be made again at a known cost, so eviction may drop it rather than write it to disk.
 *
 * Each namespace (see databases.ts) has tables of its own, so a record's table tells its namespace. Only the tables of
 * the "home", which is the namespace of database 0, have rules. Keys are grouped by the same prefixes in every
 * namespace, so the counts stay exact when database 0 gets another namespace.
 */
import { assert, PrefixMap, type Settings, type Span } from '../base/index.js';
import type { VectorSpace } from './coding/vector-space.js';
import { isInternal, type Key, MAX_NAMESPACES } from './key.js';
import type { EvictionSettings } from './policy/candidates.js';
import type { Tenants } from './policy/tenancy.js';

/** Table ids take 16 bits of each record. */
export const MAX_TABLES = 0x10000;
/** One id is set aside for the table `default` of each namespace. */
const MAX_NAMED_TABLES = MAX_TABLES - MAX_NAMESPACES;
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
  /** Why the table cannot hold the keys of a Redis that this server follows, if it cannot. */
  readonly sourceRefusal?: string | null;
}

/** A group of keys that share a prefix, with its counters and, if it is declared, its rules. */
export class Table {
  namespace = 0;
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

/** The fields of a `Table` that belong to its records, and so stay in their namespace when the table moves. */
const OF_RECORDS = ['id', 'namespace', 'keys', 'keysInMemory', 'recordsInMemory', 'memoryBytes'] as const;

/** The tables of one namespace. */
interface Group {
  readonly byName: Map<string, Table>;
  /** The table `default`. It takes keys with no prefix, and keys with a new prefix once the ids have run out. */
  fallback: Table;
  /** Whether `fallback` may count keys that have a prefix. No table is then added, as it would claim such keys too. */
  isClosed: boolean;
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
  /** The ids of released tables, and how many ids are taken by tables other than `default`. */
  private readonly freeIds: number[] = [];
  private namedCount = 0;
  private readonly groups = new Array<Group | undefined>(MAX_NAMESPACES).fill(undefined);
  private home = 0;
  private declaredTables: readonly Table[] = [];
  /** `moveHome` may need an id for each declared table that has a prefix. */
  private reservedIds = 0;
  private declared = new PrefixMap<Table>([]);
  private invalidations: ReadonlyMap<string, number> = new Map();
  /**
   * The last table found by name. Bulk loads arrive table by table, so this saves most look-ups from making a string.
   */
  private recent = this.fallbackOf(0);

  get(id: number): Table {
    return this.byId[id];
  }

  get hasDeclarations(): boolean {
    return this.declaredTables.length > 0;
  }

  /** Whether there are ids left for these tables, and for the declared tables to move to another namespace. */
  canDeclare(declarations: readonly TableRules[]): boolean {
    const added = declarations.filter(({ name }) => this.named(name) === undefined).length;
    return this.namedCount + added + countWithPrefix(declarations) <= MAX_NAMED_TABLES;
  }

  /** Whether there are ids left for `moveHome`. */
  get canMoveHome(): boolean {
    return this.namedCount + this.reservedIds <= MAX_NAMED_TABLES;
  }

  /** Call when database 0 may have another namespace. The declared tables follow it there. */
  moveHome(namespace: number): void {
    if (namespace === this.home) return;
    for (const table of this.declaredTables) {
      if (table.isInternal) this.moveWithRecords(table, namespace);
      else this.changePlaces(table, this.ensure(table.name, namespace));
    }
    this.home = namespace;
    if (this.hasDeclarations) this.findTenants();
  }

  /** Forgets the tables of a namespace that has no client's record left, so that their ids can be used again. */
  release(namespace: number): void {
    const group = this.groups[namespace];
    if (group === undefined) return;
    // Until now, keys with a new prefix have gone in the table `default`. They must stay there.
    if (!this.hasIdsLeft)
      for (const other of this.groups) if (other !== undefined) other.isClosed ||= other.fallback.keys > 0;
    group.isClosed = false;
    const { byName, fallback } = group;
    for (const table of byName.values()) {
      if (table === fallback) continue;
      byName.delete(table.name);
      this.freeIds.push(table.id);
      this.namedCount--;
    }
    fallback.activity = new Activity();
    this.recent = fallback;
  }

  fallbackOf(namespace: number): Table {
    return this.groupOf(namespace).fallback;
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
    this.declaredTables = this.byId.filter(({ rules }) => rules !== null);
    this.reservedIds = countWithPrefix(declarations);
    this.hasLifetimes = declarations.some(({ ttlMs }) => ttlMs !== Infinity);
    this.hasCodings = declarations.some(({ vector, compresses }) => vector !== null || compresses);
    this.findTenants();
  }

  declaredPrefixes(): string[] {
    return this.byId.flatMap(({ rules }) => rules?.prefix ?? []);
  }

  /**
   * Sets `invalidatedVersion` by table name. A table that does not exist yet gets its version when it is created. This
   * covers every namespace, or `SWAPDB` could bring an invalidated record back.
   */
  invalidate(versions: ReadonlyMap<string, number>): void {
    this.invalidations = versions;
    for (const table of this.byId) table.invalidatedVersion = versions.get(table.name) ?? 0;
  }

  /** Gathers what the eviction policy needs from the settings and the declared tables. */
  evictionSettings(settings: Readonly<Settings>): EvictionSettings {
    return { eviction: settings.eviction, tablePriority: settings['table-priority'], tenants: this.tenants };
  }

  resetActivity(): void {
    for (const table of this.byId) table.activity = new Activity();
  }

  /**
   * The tables to show to users: by default those of database 0, and never internal ones. `default` always exists, so
   * it is shown only if it has keys now, or if its counters show records that eviction dropped.
   */
  inUse(namespace = this.home): Table[] {
    const { byName, fallback } = this.groupOf(namespace);
    return [...byName.values()].filter((table) =>
      table === fallback ? table.keys + table.activity.writeSkips > 0 : !table.isInternal,
    );
  }

  named(name: string, namespace = this.home): Table | undefined {
    return this.groupOf(namespace).byName.get(name);
  }

  /** The table of this name, which is created if need be. There must be an id left for it. */
  ensure(name: string, namespace = this.home): Table {
    return this.named(name, namespace) ?? this.addNamed(new Table(0, name), namespace);
  }

  /** The declared table with the longest prefix of a key of database 0. */
  declaredFor(key: Span): Table | undefined {
    return this.declared.size === 0 ? undefined : this.declared.find(key);
  }

  /** Like `declaredFor`, for a located client's key of any database. */
  rulingOver(key: Key): Table | undefined {
    return key.namespace === this.home ? this.declaredFor(key) : undefined;
  }

  /** The key's table, which is created if the key is the first with its prefix. */
  of(key: Key): Table {
    // One of the store's own keys, such as a part of a large collection, has no prefix and carries its table's id.
    if (isInternal(key.hash)) return this.byId[key.ownerTableId];
    return (
      this.existing(key) ??
      this.addNamed(new Table(0, this.declaredFor(key)?.name ?? undeclaredNameOf(key)), key.namespace)
    );
  }

  /** A client key's table, or undefined if that table has not been created yet. */
  existing(key: Key): Table | undefined {
    return this.existingIn(key.namespace, key);
  }

  /** The name of the key's table in database 0, whether or not that exists yet. */
  nameFor(key: Span): string {
    return this.existingIn(this.home, key)?.name ?? undeclaredNameOf(key);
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

  /** Forgets all undeclared tables. Each declared table stays, empty, with a new id, and in namespace 0. */
  clear(): void {
    this.byId.length = this.freeIds.length = this.namedCount = this.home = 0;
    this.memoryBytes = this.recordsInMemory = 0;
    this.groups.fill(undefined);
    this.recent = this.fallbackOf(0);
    for (const table of this.declaredTables) {
      table.keys = table.keysInMemory = table.recordsInMemory = table.memoryBytes = 0;
      this.addNamed(table, 0);
    }
    this.findTenants();
  }

  private get hasIdsLeft(): boolean {
    return this.namedCount + this.reservedIds < MAX_NAMED_TABLES;
  }

  /** The records stay in their namespaces, so two tables of one name exchange their ids and their counts. */
  private changePlaces(table: Table, namesake: Table): void {
    for (const field of OF_RECORDS) [table[field], namesake[field]] = [namesake[field], table[field]];
    this.register(table);
    this.register(namesake);
  }

  /** Internal records belong to no database, so they outlive a flush and must stay within their table's limit. */
  private moveWithRecords(table: Table, namespace: number): void {
    this.groupOf(table.namespace).byName.delete(table.name);
    table.namespace = namespace;
    this.register(table);
  }

  private existingIn(namespace: number, key: Span): Table | undefined {
    const declared = this.declaredFor(key);
    if (declared !== undefined)
      return namespace === this.home ? declared : this.namedOrLast(declared.name, namespace);
    const length = prefixLength(key);
    if (length === -1) return this.fallbackOf(namespace);
    const { recent } = this;
    if (recent.namespace === namespace && length === recent.name.length && key.startsWith(recent.name))
      return recent;
    const table = this.namedOrLast(undeclaredNameOf(key), namespace);
    if (table !== undefined) this.recent = table;
    return table;
  }

  /** Like `named`, but gives the namespace's `default` if the table cannot be created, for lack of ids. */
  private namedOrLast(name: string, namespace: number): Table | undefined {
    const { byName, fallback, isClosed } = this.groupOf(namespace);
    return byName.get(name) ?? (this.hasIdsLeft && !isClosed ? undefined : fallback);
  }

  private groupOf(namespace: number): Group {
    return this.groups[namespace] ?? this.addGroup(namespace);
  }

  private addGroup(namespace: number): Group {
    const group = {
      byName: new Map<string, Table>(),
      fallback: new Table(0, DEFAULT_TABLE),
      isClosed: false,
    };
    this.groups[namespace] = group;
    this.add(group.fallback, namespace);
    return group;
  }

  private addNamed(table: Table, namespace: number): Table {
    this.namedCount++;
    return this.add(table, namespace);
  }

  /** Registers a table, and overwrites its `id` with a free one. */
  private add(table: Table, namespace: number): Table {
    // The namespace's `default` must get its id first.
    this.groupOf(namespace);
    table.id = this.freeIds.pop() ?? this.byId.length;
    table.namespace = namespace;
    table.invalidatedVersion = this.invalidations.get(table.name) ?? 0;
    // Parts of collections may still be in memory under a released id, so their counts go with the id.
    const released = this.byId.at(table.id);
    table.recordsInMemory = released?.recordsInMemory ?? 0;
    table.memoryBytes = released?.memoryBytes ?? 0;
    this.register(table);
    return table;
  }

  private register(table: Table): void {
    const group = this.groupOf(table.namespace);
    this.byId[table.id] = table;
    group.byName.set(table.name, table);
    if (table.name === DEFAULT_TABLE) group.fallback = table;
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

function countWithPrefix(declarations: readonly TableRules[]): number {
  return declarations.filter(({ prefix }) => prefix !== null).length;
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
