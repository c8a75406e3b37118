/*
 * How long ago each key was last used, for `OBJECT IDLETIME`. Redis keeps that time in each object. Here it would make
 * every record larger, and reading a key from disk would mean writing it back. So the time is kept outside the records,
 * and is the same whichever tier a key is in:
 *
 * - A write costs nothing, because the record's version tells when it happened (write-times.ts).
 * - Any other use is noted in a table of limited size (read-times.ts). Only keys that are read need an entry.
 *   Repeated reads of a key are not noted again (read-marks.ts).
 *
 * When the table grows too large, its oldest entries are forgotten (upkeep/prune-read-times.ts). A key that has no entry,
 * and was last written before those reads, then has no known idle time. The caller is told so, and gets no guess.
 *
 * A clean stop saves both parts (idle-file.ts). After any other start, all keys count as used at that start, as they do
 * in Redis.
 */
import type { Settings } from '../../base/index.js';
import type { Key } from '../key.js';
import type { MemoryTier } from '../memory/memory-tier.js';
import { ReadMarks } from './read-marks.js';
import { ReadTimes } from './read-times.js';
import { WriteTimes } from './write-times.js';

export interface IdleTime {
  readonly seconds: number;
  /** False if the key's last read may have been forgotten. It has then been idle for at least `seconds`. */
  readonly isExact: boolean;
}

export class IdleTimes {
  readonly reads: ReadTimes;
  readonly writes = new WriteTimes();
  private readonly marks: ReadMarks;
  /** The current second's first millisecond. */
  private secondStartMs = 0;

  constructor(
    private readonly memory: MemoryTier,
    settings: Readonly<Settings>,
    nowMs: number,
  ) {
    this.marks = new ReadMarks(memory);
    this.reads = new ReadTimes(settings);
    this.enterSecond(nowMs);
  }

  /** Moves on to the time `nowMs`. `version` is the last one that was given out before that time. */
  advance(nowMs: number, version: number): void {
    if (nowMs >= this.secondStartMs && nowMs < this.secondStartMs + 1000) return;
    const { second } = this.reads;
    this.finishSecond(version);
    this.enterSecond(nowMs);
    this.marks.age(Math.max(this.reads.second - second, 1));
  }

  /** Call for a use of a key whose record has no read mark. */
  noteRead(key: Key): void {
    this.reads.note(key);
    this.marks.add(key);
  }

  /** Dates all uses so far, and all versions up to this one, to the current second. */
  finishSecond(version: number): void {
    this.reads.flush();
    this.writes.note(version, this.reads.second);
  }

  /** `version` is that of the key's record, here and below. */
  of(key: Key, version: number): IdleTime {
    const { reads, writes } = this;
    const readAt = reads.secondOf(key);
    const writtenAt = writes.secondOf(version) ?? reads.second;
    const isExact = readAt !== undefined || writtenAt >= reads.forgottenThrough;
    const usedAt = isExact
      ? Math.max(readAt ?? -Infinity, writes.backdatedSecondOf(version) ?? writtenAt)
      : reads.forgottenThrough;
    return { seconds: Math.max(reads.second - usedAt, 0), isExact };
  }

  /** Makes a key that has just been written count as idle for so long. */
  set(key: Key, version: number, seconds: number): void {
    this.memory.records.setReadMark(key.record, false);
    this.reads.flush();
    this.reads.remove(key.namespace, key.hash);
    this.writes.backdate(version, Math.max(this.reads.second - seconds, 0));
  }

  /** Makes all keys count as used now. */
  clear(): void {
    this.reads.clear();
    this.writes.load({ notes: [], backdated: [] });
  }

  private enterSecond(nowMs: number): void {
    this.reads.second = Math.floor(nowMs / 1000);
    this.secondStartMs = this.reads.second * 1000;
  }
}
