import { type Access, type Operation, Span, type TraceWriter } from '../../base/index.js';
import { memberBytesOf } from '../collections/whole.js';
import { CLIENT_KEYS, type Key, type RecordId } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { isSplit, isStamped, NO_EXPIRY, RAW, trailerStart, TRANSIENT } from '../record-header.js';
import type { Tiers } from '../tiers.js';
import type { KeyspaceTracer } from './keyspace-tracer.js';

const MAX_UNREAD_RESULTS = 65_536;
const COST_DIGITS = 4;

/**
 * Records keyspace operations in a trace, which is a file with a line for each access. Keys are sampled by hash, so a
 * trace has either all of a key's accesses or none.
 *
 * A function's result, or a proxy's copy, is stored before the read that asked for it runs. If the trace kept that
 * order, every such read would be a hit on replay. So the write is traced after the first read, as the client of a
 * cache would issue it. If the write replaces a stale record, a deletion is traced before the read.
 */
export class AccessTracer implements KeyspaceTracer {
  /** A key is sampled if its hash is below this. */
  private readonly hashesBelow: number;
  /**
   * The hashes of results stored but not yet read. Forgetting one loses only its traced write, and the traced read has
   * the size and cost too.
   */
  private readonly unreadResults = new Set<number>();
  /** A separate span, because the keyspace's own are in use when it calls the tracer. */
  private readonly value = new Span();
  private lastSplitWrite: Access | null = null;

  constructor(
    private readonly keyspace: Keyspace,
    private readonly tiers: Tiers,
    private readonly writer: TraceWriter,
    /** True in a proxy, whose records are copies of its backends' records. */
    private readonly holdsCopies: boolean,
  ) {
    this.hashesBelow = writer.sampleShare * CLIENT_KEYS.to;
  }

  read(key: Key, exists: boolean): void {
    if (!this.samples(key)) return;
    const access = exists ? this.accessWithRecord('get', key) : this.accessWithoutRecord('get', key);
    this.add(access);
    if (this.unreadResults.delete(key.hash) && exists) this.add({ ...access, op: 'set' });
  }

  wrote(key: Key, existed: boolean): void {
    if (!this.samples(key)) return;
    const { records } = this.tiers.memory;
    const kind = records.kind(key.record);
    // A transient record is stored only temporarily, and is not a client's write.
    if (records.costMs(key.record) === TRANSIENT) return;
    // A stamped record is a function's result.
    if (this.holdsCopies || isStamped(kind)) {
      if (existed) this.add(this.accessWithoutRecord('del', key));
      if (this.unreadResults.size === MAX_UNREAD_RESULTS) this.unreadResults.clear();
      this.unreadResults.add(key.hash);
      return;
    }
    this.unreadResults.delete(key.hash);
    const access = this.accessWithRecord('set', key);
    // A command edits a large ("split") collection's own record several times per member. Trace those as one access.
    const last = this.lastSplitWrite;
    if (last?.key === access.key && last.timeMs === access.timeMs) this.writer.amend(access);
    else this.writer.add(access);
    this.lastSplitWrite = isSplit(kind) ? access : null;
  }

  deleted(key: Key): void {
    if (this.samples(key)) this.add(this.accessWithoutRecord('del', key));
  }

  /** Internal keys are never sampled, because their hashes are above those of clients' keys. */
  private samples(key: Key): boolean {
    return key.hash >>> 0 < this.hashesBelow && !this.keyspace.isInDryRun;
  }

  private add(access: Access): void {
    this.lastSplitWrite = null;
    this.writer.add(access);
  }

  private accessWithoutRecord(op: Operation, key: Key): Access {
    return { op, key: key.latin1(), bytes: null, costMs: null, timeMs: this.keyspace.now, ttlMs: null };
  }

  private accessWithRecord(op: Operation, key: Key): Access {
    const access = this.accessWithoutRecord(op, key);
    const expiresAt = this.tiers.memory.records.expiresAt(key.record);
    access.bytes = this.bytesOf(key.record);
    access.costMs = this.costOf(key.record);
    // In a trace, 0 means no limit.
    if (expiresAt !== NO_EXPIRY) access.ttlMs = Math.max(expiresAt - this.keyspace.now, 1);
    return access;
  }

  private bytesOf(record: RecordId): number {
    const { records, pins } = this.tiers.memory;
    const kind = records.kind(record);
    const value = records.value(record, this.value);
    if (isSplit(kind)) return memberBytesOf(kind, value);
    if (isStamped(kind)) return trailerStart(value) - value.start;
    return value.length + (pins.find(record)?.omittedBytes ?? 0);
  }

  /** The time to recompute the record, or null if it cannot be recomputed (`RAW`). */
  private costOf(record: RecordId): number | null {
    const { memory, tables } = this.tiers;
    const costMs = memory.records.costMs(record);
    if (costMs === RAW) return null;
    const usesTableCost = costMs === TRANSIENT || isStamped(memory.records.kind(record));
    if (!usesTableCost && !this.holdsCopies) return costMs;
    const measuredMs = usesTableCost ? tables.get(memory.records.tableId(record)).costMs : costMs;
    // The later digits of a measured time are noise.
    return Number(measuredMs.toPrecision(COST_DIGITS));
  }
}
