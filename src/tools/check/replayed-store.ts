import { ByteBuilder, type Span } from '../../base/index.js';
import {
  ALL_HASHES,
  applyPatch,
  Batch,
  decodeRecord,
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
  type ReadResult,
  type RecordHeader,
  type Rocks,
  storedKeyOf,
  type StoredRecord,
  stretchesOf,
  WHOLE_VALUE,
} from '../../storage/index.js';
import type { Findings } from './findings.js';

/** For `storedKeyOf`: the key of a whole record, or of its catalog entry, which holds only the header and size. */
const [RECORD, CATALOG_ENTRY] = [false, true];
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
    for (const { key, header, value } of this.buffered.values()) batch.put(key.hash, key, header, value);
    await this.scratch.write(batch.operations);
    batch.release();
    this.buffered.clear();
    this.bufferedBytes = 0;
  }

  /** Returns each key's record, or null if it has none, or an `Error` if the record is unreadable. */
  async read(keys: readonly Key[]): Promise<(StoredRecord | null | Error)[]> {
    const storedKeys = keys.map((key) => storedKeyOf(key.hash, key, RECORD));
    const [changed, stored] = await Promise.all([
      this.scratch.read(storedKeys),
      this.isFlushed ? [] : this.stored.read(storedKeys),
    ]);
    return storedKeys.map((key, index) => recordOf(key, changed[index] ?? stored.at(index) ?? null));
  }

  /** Filters records from the folder's RocksDB down to the ones that the journal does not change. */
  async unchanged(records: readonly StoredRecord[]): Promise<StoredRecord[]> {
    if (this.isFlushed) return [];
    // Only existence matters here, so the small catalog entries are read instead of the records.
    const changed = await this.scratch.read(
      records.map(({ key }) => storedKeyOf(key.hash, key, CATALOG_ENTRY)),
    );
    return records.filter((_, index) => changed[index] === null);
  }

  /** Yields the records that the journal has created or changed. */
  async *changed(): AsyncGenerator<StoredRecord[]> {
    for await (const { records } of stretchesOf(this.scratch, ALL_HASHES))
      yield records.map(decodeRecord).filter(({ header }) => header.kind !== Kind.Absent);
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
  return `${key.hash} ${key.latin1()}`;
}

function copyOfKey(key: Key): Key {
  return keyOfStored(storedKeyOf(key.hash, key, RECORD));
}

function recordOf(key: Buffer, value: ReadResult): StoredRecord | null | Error {
  if (value === null || value instanceof Error) return value;
  try {
    const record = decodeRecord({ key, value });
    return record.header.kind === Kind.Absent ? null : record;
  } catch (error) {
    return error as Error;
  }
}
