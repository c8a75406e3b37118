import { ByteBuilder, EMPTY_SPAN, type Span } from '../../base/index.js';
import {
  ALL_HASHES,
  applyPatch,
  Batch,
  CATALOG,
  type CatalogEntry,
  decodeCatalogEntry,
  decodeSeparateValue,
  type Edit,
  type EditEntry,
  isReplayed,
  type Key,
  keyOfStored,
  KEYSPACE_END,
  KEYSPACE_START,
  Kind,
  PATCHED,
  patchFits,
  type RecordHeader,
  type Rocks,
  SEPARATE_VALUE,
  type StoredEntry,
  storedKeyOf,
  type StoredRecord,
  stretchesOf,
  WHOLE_VALUE,
} from '../../storage/index.js';
import type { Findings } from './findings.js';

const EDITS_PER_READ = 256;
const MAX_BUFFERED_BYTES = 64 * 1024 * 1024;
/** An estimate of the heap that a record in `buffered` uses in addition to its bytes. */
const BUFFERED_OVERHEAD_BYTES = 512;

/** A record that the journal has changed. A deleted record has the kind `Absent`. */
interface Changed {
  readonly key: Key;
  header: RecordHeader;
  value: Span;
  /** Created at the first edit of a range of bytes, so that later such edits do not each copy the whole value. */
  builder: ByteBuilder | null;
}

/**
 * The records as a server would see them after replaying the journal (its write-ahead log). Changed records go to a
 * temporary "scratch" database that overlays the folder's RocksDB, so the folder is never written.
 */
export class ReplayedStore {
  /** Whether the journal has deleted all keys, so that nothing in the folder's RocksDB counts any more. */
  private isFlushed = false;
  private readonly buffered = new Map<string, Changed>();
  private bufferedBytes = 0;

  constructor(
    private readonly stored: Rocks,
    private readonly scratch: Rocks,
    private readonly findings: Findings,
  ) {}

  /** Replays a `FLUSHALL`. */
  async applyFlush(): Promise<void> {
    this.isFlushed = true;
    this.buffered.clear();
    await this.scratch.deleteRange(KEYSPACE_START, KEYSPACE_END);
  }

  /** Applies the edits in order. An edit is skipped if the record's version shows that it already includes the edit. */
  async replay(edits: readonly EditEntry[]): Promise<void> {
    for (let start = 0; start < edits.length; start += EDITS_PER_READ) {
      const some = edits.slice(start, start + EDITS_PER_READ);
      const ids = some.map(({ key }) => idOf(key));
      const unbuffered = new Map(some.map(({ key }, index) => [ids[index], key]));
      for (const id of ids) if (this.buffered.has(id)) unbuffered.delete(id);
      const records = await this.read([...unbuffered.values()]);
      const found = new Map([...unbuffered.keys()].map((id, index) => [id, records[index]]));
      some.forEach(({ key, edit }, index) => {
        const old = this.buffered.get(ids[index]) ?? found.get(ids[index]);
        // An unreadable record is treated as absent here. `RecordCheck` reports it.
        const exists = old && !(old instanceof Error) && old.header.kind !== Kind.Absent;
        if (isReplayed(edit, exists ? old.header.version : null))
          this.apply(ids[index], key, exists ? old : null, edit);
      });
      if (this.bufferedBytes > MAX_BUFFERED_BYTES) await this.writeChanges();
    }
  }

  /**
   * Writes the buffered changes to the scratch database. `read`, `unchanged` and `changed` see only written changes.
   */
  async writeChanges(): Promise<void> {
    const batch = new Batch();
    for (const { key, header, value } of this.buffered.values()) batch.put(key, header, value);
    await this.scratch.write(batch.operations);
    batch.release();
    this.buffered.clear();
    this.bufferedBytes = 0;
  }

  /** Returns each key's record, or null if it has none, or an `Error` if the record is unreadable. */
  async read(keys: readonly Key[]): Promise<(StoredRecord | null | Error)[]> {
    const [changed, stored] = await Promise.all([
      readRecords(this.scratch, keys),
      this.isFlushed ? [] : readRecords(this.stored, keys),
    ]);
    return keys.map((_, index) => {
      const record = changed[index] ?? stored.at(index) ?? null;
      return record instanceof Error || record?.header.kind !== Kind.Absent ? record : null;
    });
  }

  /** Filters records from the folder's RocksDB down to the ones that the journal does not change. */
  async unchanged(records: readonly StoredRecord[]): Promise<StoredRecord[]> {
    if (this.isFlushed) return [];
    const changed = await this.scratch.read(records.map(({ key }) => storedKeyOf(CATALOG, key)));
    return records.filter((_, index) => changed[index] === null);
  }

  /** Yields the records that the journal has created or changed. */
  async *changed(): AsyncGenerator<StoredRecord[]> {
    for await (const { catalog, separateValues } of stretchesOf(this.scratch, ALL_HASHES)) {
      // A separate value may be left over from an earlier change, so the catalog decides which ones count.
      const values = new Map(
        separateValues.map(decodeSeparateValue).map(({ key, value }) => [idOf(key), value]),
      );
      yield catalog
        .map(decodeCatalogEntry)
        .filter(({ header }) => header.kind !== Kind.Absent)
        .map(({ key, header, value }) => ({
          key,
          header,
          value: value ?? values.get(idOf(key)) ?? EMPTY_SPAN,
        }));
    }
  }

  /** An edit replaces the whole value, patches it, or replaces `removed` bytes at the offset `at` with `inserted`. */
  private apply(id: string, key: Key, old: StoredRecord | null, edit: Edit): void {
    const { header, at, removed, inserted } = edit;
    // The key is copied, or it would keep alive the whole buffer that it was read from.
    const record = this.buffered.get(id) ?? { key: copyOfKey(key), header, value: inserted, builder: null };
    this.bufferedBytes +=
      inserted.length + (this.buffered.has(id) ? 0 : BUFFERED_OVERHEAD_BYTES + key.length * 2);
    if (old === null || removed === WHOLE_VALUE) {
      [record.value, record.builder] = [inserted.copy(), null];
    } else if (
      removed === PATCHED ? !patchFits(inserted, old.value.length) : at + removed > old.value.length
    ) {
      this.findings.faultOf(key, 'the journal changes bytes that it does not have');
      return;
    } else {
      if (record.builder === null) this.bufferedBytes += old.value.length;
      const builder = (record.builder ??= new ByteBuilder(old.value.length).append(old.value));
      if (removed === PATCHED) {
        applyPatch(inserted, builder.region, 0);
      } else {
        builder.resizeRange(at, removed, inserted.length);
        inserted.copyTo(builder.region, at);
      }
      record.value = builder.span();
    }
    record.header = header;
    this.buffered.set(id, record);
  }
}

function idOf(key: Key): string {
  return `${key.namespace} ${key.hash} ${key.latin1()}`;
}

function copyOfKey(key: Key): Key {
  return keyOfStored(storedKeyOf(CATALOG, key));
}

async function readRecords(rocks: Rocks, keys: readonly Key[]): Promise<(StoredRecord | null | Error)[]> {
  const entries = await readDecoded(rocks, CATALOG, keys, decodeCatalogEntry);
  const isSeparate = (entry: CatalogEntry | null | Error): boolean =>
    !(entry instanceof Error) && entry?.value === null;
  const separateKeys = keys.filter((_, index) => isSeparate(entries[index]));
  const separate = await readDecoded(rocks, SEPARATE_VALUE, separateKeys, decodeSeparateValue);
  let taken = 0;
  return entries.map((entry) =>
    isSeparate(entry) ? separate[taken++] : (entry as StoredRecord | null | Error),
  );
}

async function readDecoded<Decoded>(
  rocks: Rocks,
  prefix: number,
  keys: readonly Key[],
  decode: (entry: StoredEntry) => Decoded,
): Promise<(Decoded | null | Error)[]> {
  const storedKeys = keys.map((key) => Buffer.from(storedKeyOf(prefix, key)));
  return (await rocks.read(storedKeys)).map((value, index) => {
    try {
      return value === null || value instanceof Error ? value : decode({ key: storedKeys[index], value });
    } catch (error) {
      return error as Error;
    }
  });
}
