/*
 * Remembers how far the data has followed a Redis (the "source"), in an internal record. The record is written in the
 * same journal group as the commands that it counts, so the two agree after any crash. Its value is:
 *
 *     | state:u8 | database:u8 | offset:u48 | source's replication id:20 bytes | this store's history id:20 bytes |
 *
 * The record is never deleted. It speaks for the data only while the data's last change belongs to the history that
 * it names (see position.ts). A promotion starts another history, so the first write after it outdates the record.
 */
import { Span } from '../../base/index.js';
import type { Engine } from '../engine.js';
import { HISTORY_ID_BYTES, historyIdAt } from '../journal/position.js';
import { Key, SOURCE_PREFIX } from '../key.js';
import { Kind } from '../record-header.js';

/** A place in the stream of commands that a Redis sends its replicas. */
export interface SourcePosition {
  /** 40 hexadecimal digits. */
  readonly replicationId: string;
  /** Counts the bytes of the stream. */
  readonly offset: number;
  /** The database that the stream has selected. */
  readonly database: number;
}

/**
 * - `partial`: the source's snapshot is being loaded.
 * - `following`: the data is the source's at the position.
 * - `stopped`: the command after the position could not be applied, so only a new snapshot can go on from here.
 */
const STATES = ['partial', 'following', 'stopped'] as const;
type SourceState = (typeof STATES)[number];

const [DATABASE_AT, OFFSET_AT, OFFSET_BYTES, REPLICATION_ID_AT] = [1, 2, 6, 8];
const HISTORY_ID_AT = REPLICATION_ID_AT + HISTORY_ID_BYTES;
export const SOURCE_RECORD_BYTES = HISTORY_ID_AT + HISTORY_ID_BYTES;

interface Contents {
  readonly state: SourceState;
  readonly position: SourcePosition;
  readonly historyId: string;
}

export class SourceRecord {
  /** A copy of the record, so that no command has to read it from disk. */
  private contents: Contents | null = null;
  private readonly key = Key.named(String.fromCharCode(SOURCE_PREFIX));

  constructor(private readonly engine: Engine) {
    // The loading of a snapshot starts with `FLUSHALL`, which removes internal records too.
    engine.keyspace.flushed.always(() => {
      if (this.contents?.state === 'partial') this.write(this.contents.position, 'partial');
    });
  }

  /** Whether the data is only part of a snapshot. */
  get isPartial(): boolean {
    return this.contents?.state === 'partial';
  }

  /** Null unless the data has come from a source, and nothing else has changed it since. */
  get position(): SourcePosition | null {
    const { contents } = this;
    const { histories, offset } = this.engine.tiers.journal;
    const isCurrent = this.isPartial || contents?.historyId === historyIdAt(histories, offset);
    return isCurrent ? (contents?.position ?? null) : null;
  }

  /** Whether the source's commands can go on from `position`. */
  get canResume(): boolean {
    return this.contents?.state === 'following' && this.position !== null;
  }

  /** Call after recovery, and whenever a Warmfront primary's journal may have changed the record. */
  async load(): Promise<void> {
    const { engine, key } = this;
    const { keyspace } = engine;
    await engine.withClaim(
      (claim) => void claim.require(keyspace.locate(key, true)),
      () =>
        (this.contents =
          keyspace.peek(key) === Kind.Absent ? null : decodeSourceRecord(keyspace.value(key).subarray())),
      { isRecovery: true },
    );
  }

  /** The keyspace must have a source. */
  write(position: SourcePosition, state: SourceState): void {
    const { keyspace, tiers } = this.engine;
    const contents = { state, position, historyId: tiers.journal.histories.at(-1)?.id ?? '' };
    keyspace.forSource(() => {
      keyspace.set(keyspace.locate(this.key, true), Kind.String, Span.of(encodeSourceRecord(contents)));
    });
    this.contents = contents;
  }
}

export function encodeSourceRecord({ state, position, historyId }: Contents): Buffer {
  const bytes = Buffer.alloc(SOURCE_RECORD_BYTES);
  bytes[0] = STATES.indexOf(state);
  bytes[DATABASE_AT] = position.database;
  bytes.writeUIntLE(position.offset, OFFSET_AT, OFFSET_BYTES);
  bytes.write(position.replicationId, REPLICATION_ID_AT, 'hex');
  bytes.write(historyId, HISTORY_ID_AT, 'hex');
  return bytes;
}

export function decodeSourceRecord(bytes: Buffer): Contents {
  const position = {
    replicationId: bytes.toString('hex', REPLICATION_ID_AT, HISTORY_ID_AT),
    offset: bytes.readUIntLE(OFFSET_AT, OFFSET_BYTES),
    database: bytes[DATABASE_AT],
  };
  return { state: STATES[bytes[0]], position, historyId: bytes.toString('hex', HISTORY_ID_AT) };
}
