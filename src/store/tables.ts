import type { Span } from '../bytes/span.js';
import { isInternal, type Key } from './key.js';

/** Table ids take 16 bits of each record. */
export const MAX_TABLES = 0x10000;
export const MAX_TABLE_NAME_BYTES = 256;
export const DEFAULT_TABLE = 'default';
const COLON = 0x3a;

/** What has happened to some records. The store keeps one of these for each table, and one for them all. */
export class Activity {
  memoryHits = 0;
  diskHits = 0;
  misses = 0;
  spillWrites = 0;
  writeSkips = 0;
}

export class Table {
  keys = 0;
  keysInMemory = 0;
  memoryBytes = 0;
  activity = new Activity();

  /** `name` has one character for each byte. */
  constructor(
    readonly id: number,
    readonly name: string,
  ) {}
}

/** The tables that key prefixes have named. A key stays in its table until the keyspace is flushed. */
export class Tables {
  private readonly byId: Table[] = [];
  private readonly byName = new Map<string, Table>();
  private fallback = this.add(DEFAULT_TABLE);
  /** Loads arrive table by table, so most look-ups end here without making a string. */
  private recent = this.fallback;

  get(id: number): Table {
    return this.byId[id];
  }

  resetActivity(): void {
    for (const table of this.byId) table.activity = new Activity();
  }

  /** `default` always exists, but counts only once it has had a key. */
  inUse(): Table[] {
    return this.byId.filter((table) => table !== this.fallback || table.keys + table.activity.writeSkips > 0);
  }

  named(name: string): Table | undefined {
    return this.byName.get(name);
  }

  /** The key's table, which is created if the key is the first with its prefix. */
  of(key: Key): Table {
    return isInternal(key.hash)
      ? this.byId[key.ownerTableId]
      : (this.existing(key) ?? this.add(tableNameOf(key)));
  }

  /** A client key's table, if it has come to exist. */
  existing(key: Span): Table | undefined {
    const length = prefixLength(key);
    if (length === -1) return this.fallback;
    if (length === this.recent.name.length && startsWith(key, this.recent.name)) return this.recent;
    const table = this.byName.get(tableNameOf(key));
    if (table !== undefined) return (this.recent = table);
    return this.byId.length === MAX_TABLES ? this.fallback : undefined;
  }

  /** The name of the key's table, whether or not that exists yet. */
  nameFor(key: Span): string {
    return this.existing(key)?.name ?? tableNameOf(key);
  }

  clear(): void {
    this.byId.length = 0;
    this.byName.clear();
    this.recent = this.fallback = this.add(DEFAULT_TABLE);
  }

  private add(name: string): Table {
    const table = new Table(this.byId.length, name);
    this.byId.push(table);
    this.byName.set(name, table);
    return table;
  }
}

/** The table that a key's prefix names. */
export function tableNameOf(key: Span): string {
  const length = prefixLength(key);
  return length === -1 ? DEFAULT_TABLE : key.region.bytes.toString('latin1', key.start, key.start + length);
}

function prefixLength({ region: { bytes }, start, end }: Span): number {
  const searchEnd = Math.min(end, start + MAX_TABLE_NAME_BYTES + 1);
  for (let at = start; at < searchEnd; at++) if (bytes[at] === COLON) return at - start;
  return -1;
}

function startsWith({ region: { bytes }, start }: Span, name: string): boolean {
  for (let at = 0; at < name.length; at++) if (bytes[start + at] !== name.charCodeAt(at)) return false;
  return true;
}
