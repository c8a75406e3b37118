/*
 * A group's "lag" is the number of entries that have yet to be delivered to it. Redis does not count them. It subtracts
 * the group's `entriesRead` from the number of entries ever added. That is wrong if an entry ahead of the group was
 * deleted, and the lag is then reported as unknown until the group has passed the gap. These are Redis 8's rules.
 */
import type { Group, Stream, StreamId } from '../../storage/index.js';

export class ReadCounter {
  private readonly length: bigint;
  private readonly firstId: StreamId;

  constructor(private readonly stream: Stream) {
    this.length = BigInt(stream.entries.length);
    this.firstId = stream.entries.firstId;
  }

  /** Moves a group on to the next entry. */
  advance(group: Group, id: StreamId): void {
    const { entriesRead, lastId } = group;
    if (entriesRead !== null && lastId >= this.firstId && !this.hasGapFrom(lastId))
      group.entriesRead = BigInt.asIntN(64, entriesRead + 1n);
    else if (this.stream.history.entriesAdded > 0n) group.entriesRead = this.entriesUpTo(id);
    group.lastId = id;
  }

  /** Null if it is not known. */
  lagOf({ lastId, entriesRead }: Group): bigint | null {
    const { entriesAdded, maxDeletedId } = this.stream.history;
    if (entriesAdded === 0n || this.length === 0n) return 0n;
    if (lastId < this.firstId && maxDeletedId < this.firstId) return this.length;
    const read = entriesRead === null || this.hasGapFrom(lastId) ? this.entriesUpTo(lastId) : entriesRead;
    return read === null ? null : entriesAdded - read;
  }

  private hasGapFrom(id: StreamId): boolean {
    const { maxDeletedId } = this.stream.history;
    return maxDeletedId !== 0n && id <= maxDeletedId;
  }

  /** How many of the entries ever added have this id or a lower one. That is known only at the stream's two ends. */
  private entriesUpTo(id: StreamId): bigint | null {
    const { entriesAdded, lastId, maxDeletedId } = this.stream.history;
    if (id !== 0n && id < maxDeletedId) return null;
    if (id === lastId) return entriesAdded;
    if (id > this.firstId || maxDeletedId >= this.firstId) return null;
    return entriesAdded - this.length + (id === this.firstId ? 1n : 0n);
  }
}
