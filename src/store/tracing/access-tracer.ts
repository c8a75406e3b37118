import { Span } from '../../bytes/span.js';
import type { Access, Operation } from '../../trace/access.js';
import type { TraceWriter } from '../../trace/writer.js';
import { partBytesOf } from '../collections/whole.js';
import { CLIENT_KEYS, type Key, type RecordId } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { isSplit, isStamped, TRANSIENT, NO_EXPIRY, RAW, trailerStart } from '../record-header.js';
import type { Tiers } from '../tiers.js';
import type { KeyspaceTracer } from './keyspace-tracer.js';

const MAX_UNREAD_RESULTS = 65_536;
const COST_DIGITS = 4;

/**
 * Turns what the keyspace does into the accesses of a trace. A key is sampled by its hash, so it is there with all
 * its accesses or with none.
 *
 * A function's result, or a proxy's copy, is stored before the read that asked for it runs. Replayed in that order,
 * every such read would hit. So the write is put after the first read, as a client of a cache would do it, and a
 * stale record that it replaces is deleted before.
 */
export class AccessTracer implements KeyspaceTracer {
  private readonly hashesBelow: number;
  /** By hash. One that is forgotten costs only its write, since a read has the size and the cost too. */
  private readonly unreadResults = new Set<number>();
  /** The keyspace's own spans are in use when it calls. */
  private readonly value = new Span();
  private lastSplitWrite: Access | null = null;

  constructor(
    private readonly keyspace: Keyspace,
    private readonly tiers: Tiers,
    private readonly writer: TraceWriter,
    private readonly holdsCopies: boolean,
  ) {
    this.hashesBelow = writer.sampleShare * CLIENT_KEYS.to;
  }

  read(key: Key, exists: boolean): void {
    if (!this.samples(key)) return;
    const access = exists ? this.withRecord('get', key) : this.bare('get', key);
    this.add(access);
    if (this.unreadResults.delete(key.hash) && exists) this.add({ ...access, op: 'set' });
  }

  wrote(key: Key, existed: boolean): void {
    if (!this.samples(key)) return;
    const { records } = this.tiers.memory;
    const kind = records.kind(key.record);
    if (records.costMs(key.record) === TRANSIENT) return;
    if (this.holdsCopies || isStamped(kind)) {
      if (existed) this.add(this.bare('del', key));
      if (this.unreadResults.size === MAX_UNREAD_RESULTS) this.unreadResults.clear();
      this.unreadResults.add(key.hash);
      return;
    }
    this.unreadResults.delete(key.hash);
    const access = this.withRecord('set', key);
    // The head of a large collection is edited several times for each member of a command.
    const last = this.lastSplitWrite;
    if (last?.key === access.key && last.timeMs === access.timeMs) this.writer.amend(access);
    else this.writer.add(access);
    this.lastSplitWrite = isSplit(kind) ? access : null;
  }

  deleted(key: Key): void {
    if (this.samples(key)) this.add(this.bare('del', key));
  }

  /** The store's own keys have hashes above those of clients. */
  private samples(key: Key): boolean {
    return key.hash >>> 0 < this.hashesBelow && !this.keyspace.isRehearsing;
  }

  private add(access: Access): void {
    this.lastSplitWrite = null;
    this.writer.add(access);
  }

  private bare(op: Operation, key: Key): Access {
    return { op, key: key.latin1(), bytes: null, costMs: null, timeMs: this.keyspace.now, ttlMs: null };
  }

  private withRecord(op: Operation, key: Key): Access {
    const access = this.bare(op, key);
    const expiresAt = this.tiers.memory.records.expiresAt(key.record);
    access.bytes = this.bytesOf(key.record);
    access.costMs = this.costOf(key.record);
    // In a trace, 0 is no limit.
    if (expiresAt !== NO_EXPIRY) access.ttlMs = Math.max(expiresAt - this.keyspace.now, 1);
    return access;
  }

  private bytesOf(record: RecordId): number {
    const { records, holds } = this.tiers.memory;
    const kind = records.kind(record);
    const value = records.value(record, this.value);
    if (isSplit(kind)) return partBytesOf(kind, value);
    if (isStamped(kind)) return trailerStart(value) - value.start;
    return value.length + (holds.find(record)?.omittedBytes ?? 0);
  }

  private costOf(record: RecordId): number | null {
    const { memory, tables } = this.tiers;
    const costMs = memory.records.costMs(record);
    if (costMs === RAW) return null;
    const isTables = costMs === TRANSIENT || isStamped(memory.records.kind(record));
    if (!isTables && !this.holdsCopies) return costMs;
    // A measured time has more digits than meaning.
    return Number(
      (isTables ? tables.get(memory.records.tableId(record)).costMs : costMs).toPrecision(COST_DIGITS),
    );
  }
}
