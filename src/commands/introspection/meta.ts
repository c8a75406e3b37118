import type { Int64, ReplyWriter } from '../../base/index.js';
import { RAW } from '../../storage/index.js';

/** `costMs` is the time to make the value again, or `RAW` for a record that a client wrote without a cost. */
export interface RecordMeta {
  readonly tier: string;
  readonly version: string | null;
  readonly ttlMs: Int64;
  readonly costMs: number;
  readonly bytes: number;
  readonly projectionId: number | null;
}

const ABSENT: RecordMeta = {
  tier: 'none',
  version: null,
  ttlMs: -2,
  costMs: RAW,
  bytes: 0,
  projectionId: null,
};

/** The reply of `FEATURE.META`. */
export function writeMeta(reply: ReplyWriter, table: string, record: RecordMeta | null): void {
  const { tier, version, ttlMs, costMs, bytes, projectionId } = record ?? ABSENT;
  reply.map(projectionId === null ? 6 : 7);
  reply.text('table');
  reply.text(table);
  reply.text('tier');
  reply.text(tier);
  reply.text('version');
  reply.value(version);
  reply.text('ttl-ms');
  reply.integer(ttlMs);
  reply.text('cost-ms');
  if (costMs === RAW) reply.nil();
  else reply.double(costMs);
  reply.text('bytes');
  reply.integer(bytes);
  if (projectionId === null) return;
  reply.text('projection');
  reply.integer(projectionId);
}
