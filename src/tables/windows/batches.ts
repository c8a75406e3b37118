/*
 * A batch replaces a window table's history up to some end time. It is loaded in three steps:
 *
 * 1. `begin` gives the batch a generation number.
 * 2. Its events are staged beside each entity's other tiles, where reads do not look.
 * 3. `commit` makes the generation current for all entities, with one write to the table's batch key.
 *
 * A "tile" holds the aggregates of an entity's events in one period.
 *
 * The batch key is a hash with one field. Its value is three numbers, separated by spaces:
 *
 *     <the current generation> <its end time in ms> <the latest generation to have begun>
 *
 * `begin` and `commit` are given that key's content, and return a compare-and-swap to apply.
 */
import { ReplyError, Span } from '../../base/index.js';
import { TableError } from '../../storage/index.js';
import { tableError } from '../result.js';
import type { Snapshot } from './fetched-hash.js';
import type { Change } from './hash-reader.js';
import type { WindowsSpec } from './spec.js';

export const BATCH_FIELD = 'batch';
export const BATCH_FIELD_BYTES: Span = Span.of(BATCH_FIELD);
const KEY_PREFIX = '__warmfront__batch/';

/** History before `endMs` comes from this generation, and the rest from the stream of live events. */
export interface Batch {
  readonly generation: number;
  readonly endMs: number;
}

/** A batch that is being staged. */
export interface StagedBatch extends Batch {
  /** The generation that this batch will replace. */
  readonly replaces: number;
}

/** The batch key's content: the current batch, the latest generation begun, and the field as it was stored. */
export interface Batches extends Batch {
  readonly begun: number;
  readonly stored: Span | null;
}

/** A write to the batch key. If it begins a batch, `staged` is that batch. */
export interface BatchChange extends Change {
  readonly staged?: StagedBatch;
}

/** The content for a table that never had a batch. */
export const NO_BATCHES: Batches = { generation: 0, endMs: -Infinity, begun: 0, stored: null };

export function batchKey(table: string): string {
  return KEY_PREFIX + table;
}

export function isBatchKey(key: Span): boolean {
  return key.startsWith(KEY_PREFIX);
}

/** Whether a batch key shows this generation as the latest to have begun, and not as committed. */
export function mayYetCommit({ fields }: Snapshot, generation: number): boolean {
  const [committed, , begun] = fields.get(BATCH_FIELD)?.latin1().split(' ').map(Number) ?? [];
  return begun === generation && committed !== generation;
}

/** `stored` is the field of the table's batch key, or null if there is none. */
export function parseBatches(table: string, stored: Span | null): Batches {
  if (stored === null) return NO_BATCHES;
  const [generation, endMs, begun] = stored.latin1().split(' ').map(Number);
  if (!Number.isSafeInteger(begun)) throw new TableError(`ERR the key '${batchKey(table)}' is damaged`);
  return { generation, endMs, begun, stored: stored.copy() };
}

export function begin(batches: Batches, endMs: number, now: number): BatchChange {
  // Based on the clock, so that no generation is reused if the batch key is lost.
  const generation = Math.max(batches.begun + 1, Math.floor(now / 1000));
  const staged = { generation, endMs, replaces: batches.generation };
  return { ...changeTo(batches, batches, generation), staged };
}

export function commit(batches: Batches, staged: StagedBatch): BatchChange {
  if (batches.begun !== staged.generation) throw superseded();
  return { ...changeTo(batches, staged, batches.begun), commits: staged.generation };
}

/**
 * Throws unless the batch ends on a tile boundary. The batch key can outlive the entities' keys, so it may date from
 * before the table's `tile` option changed.
 */
export function checkBoundary(
  { name, spec }: { name: string; spec: WindowsSpec },
  key: Span,
  { endMs }: Batch,
): void {
  if (endMs === -Infinity || endMs % spec.tileMs === 0) return;
  const why = `ends inside a tile; import another batch, or delete the key '${batchKey(name)}'`;
  throw tableError(name, key.latin1(), 'the batch', why);
}

export function superseded(): ReplyError {
  return new ReplyError('ERR this batch is void, as another has begun since or the keys were flushed');
}

/** The text by which a client names its batch, from `FEATURE.BATCH BEGIN` until the commit. */
export function tokenOf({ generation, replaces, endMs }: StagedBatch): string {
  return `${generation}:${replaces}:${endMs}`;
}

export function parseToken(token: string): StagedBatch {
  const match = /^([1-9]\d{0,14}):(\d{1,15}):(-?\d{1,15})$/.exec(token);
  if (match === null) throw new ReplyError('ERR that is no token of FEATURE.BATCH BEGIN');
  return { generation: Number(match[1]), replaces: Number(match[2]), endMs: Number(match[3]) };
}

function changeTo({ stored }: Batches, { generation, endMs }: Batch, begun: number): Change {
  const set = [[BATCH_FIELD_BYTES, Span.of(`${generation} ${endMs} ${begun}`)] as const];
  return { guard: BATCH_FIELD_BYTES, expected: stored, set, remove: [], ttlMs: Infinity };
}
