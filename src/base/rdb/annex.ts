/*
 * What Warmfront stores and RDB has no place for. It follows the value in a payload, and only if there is any:
 *
 *     | type | value | "WF" | items | version | checksum |
 *
 * Redis and Valkey stop reading at the end of the value, so they accept such a payload and ignore the annex. For that
 * reason the annex never holds members or lifetimes. Each item is a tag byte and its data:
 *
 *     | 1 | cost:f64 |    | 2 | event time:f64 |    | 3 | projection id:length |    | 4 | embedding:string |
 *     | 5 | count:length | active time:i64 for each consumer of a stream, in the order in which they were written |
 */
import type { Span } from '../bytes/span.js';
import type { RdbInput } from './input.js';
import type { RdbOutput } from './output.js';
import { RdbError } from './rdb-error.js';
import { NEVER_ACTIVE, readActiveTime } from './stream-layout.js';

const MARK = 'WF';
const Tag = { Cost: 1, EventTime: 2, Projection: 3, Embedding: 4, ActiveTimes: 5 } as const;

export class Annex {
  costMs: number | null = null;
  eventTimeMs: number | null = null;
  /** Set if the value is a vector that a table's projection has already shortened. */
  projectionId: number | null = null;
  embedding: Span | null = null;
  /** Empty if every consumer's active time is its seen time, which is what a reader assumes. */
  activeTimes: (number | null)[] = [];

  /** Reads whatever follows the value, which must be an annex or nothing. */
  static read(input: RdbInput): Annex {
    const annex = new Annex();
    if (input.rest.startsWith(MARK)) input.bytes(MARK.length);
    else if (!input.isAtEnd) throw new RdbError('there are bytes left over after the value');
    while (!input.isAtEnd)
      if (!annex.readItem(input)) throw new RdbError("Warmfront's own data after the value is not valid");
    return annex;
  }

  write(output: RdbOutput): void {
    const { costMs, eventTimeMs, projectionId, embedding, activeTimes } = this;
    const start = output.bytes.length;
    output.bytes.appendLatin1(MARK);
    if (costMs !== null) output.byte(Tag.Cost).double(costMs);
    if (eventTimeMs !== null) output.byte(Tag.EventTime).double(eventTimeMs);
    if (projectionId !== null) output.byte(Tag.Projection).length(projectionId);
    if (embedding !== null) output.byte(Tag.Embedding).string(embedding);
    if (activeTimes.length > 0) output.byte(Tag.ActiveTimes).length(activeTimes.length);
    for (const time of activeTimes) output.int64(time ?? NEVER_ACTIVE);
    if (output.bytes.length === start + MARK.length) output.bytes.length = start;
  }

  /** Returns whether the item is valid. */
  private readItem(input: RdbInput): boolean {
    switch (input.byte()) {
      case Tag.Cost:
        this.costMs = input.double();
        return this.costMs >= 0 && this.costMs < Infinity;
      case Tag.EventTime:
        this.eventTimeMs = input.double();
        return Number.isSafeInteger(this.eventTimeMs);
      case Tag.Projection:
        this.projectionId = input.length();
        return true;
      case Tag.Embedding:
        this.embedding = input.string();
        return true;
      case Tag.ActiveTimes:
        for (let left = input.length(); left > 0; left--) this.activeTimes.push(readActiveTime(input));
        return true;
      default:
        return false;
    }
  }
}
