/*
 * The journal is the write-ahead log. It is a series of numbered files, called segments, that hold checksummed frames
 * of entries. Each entry has a version, from a counter that only rises. An entry is an edit of one key, a flush of all
 * keys, a new mapping of databases to namespaces, or a mark that carries only a version.
 */
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { causeOf, type HashSeed } from '../../base/index.js';
import {
  type EditEntry,
  type Entry,
  FIRST_MAPPING,
  gapsIn,
  readEntries,
  segmentName,
  SegmentReader,
} from '../../storage/index.js';
import type { Findings } from './findings.js';
import type { ReplayedStore } from './replayed-store.js';

/** Verifies the journal's frames, and that none is missing. Replays the journal up to the first fault. */
export class JournalCheck {
  isSound = true;
  lastVersion = 0;
  /** Whether the segment being read is kept only for replicas. It is verified but, as at a start, not replayed. */
  private isBacklog = false;

  /**
   * The journal is replayed into `store`. That is null if RocksDB cannot be opened, and the journal is then only
   * verified.
   */
  constructor(
    private readonly folder: string,
    private readonly seed: HashSeed,
    private readonly store: ReplayedStore | null,
    private readonly findings: Findings,
  ) {}

  /**
   * `numbers` are the segments that exist. `firstNeeded` is the first one with changes that RocksDB may lack, or null
   * if that is not recorded.
   */
  async run(numbers: readonly number[], firstNeeded: number | null): Promise<void> {
    for (const gap of gapsIn(this.folder, numbers, firstNeeded)) this.fault(gap);
    let lastIntactSegment: number | null = null;
    for (const number of numbers) {
      try {
        this.isBacklog = number < (firstNeeded ?? 0);
        await this.read(number, lastIntactSegment === number - 1, number === numbers.at(-1));
        lastIntactSegment = number;
      } catch (error) {
        this.fault(causeOf(error));
      }
    }
    await this.store?.writeChanges();
  }

  /** `followsIntact` says that the segment just before this one was read to its end. */
  private async read(number: number, followsIntact: boolean, isLast: boolean): Promise<void> {
    const path = join(this.folder, segmentName(number));
    const file = await open(path);
    try {
      const reader = new SegmentReader(file, (await file.stat()).size, this.seed);
      let isFirst = true;
      for await (const entries of readEntries(reader, path, isLast)) {
        // A segment starts with the version at which the previous one ended. That reveals a truncation even if it falls
        // exactly between two frames.
        if (isFirst && followsIntact && entries[0].version !== this.lastVersion)
          this.fault(`The journal is damaged: ${path} does not start where the file before it ends`);
        if (isFirst) this.lastVersion = entries[0].version;
        isFirst = false;
        await this.replayEntries(entries, path);
      }
      const tornBytes = reader.size - reader.intactBytes;
      if (tornBytes > 0)
        this.findings.notes.push(
          `${path} has a torn tail of ${tornBytes} bytes, as a crash may leave. A start cuts it off.`,
        );
    } finally {
      await file.close();
    }
  }

  private async replayEntries(entries: readonly Entry[], path: string): Promise<void> {
    let edits: EditEntry[] = [];
    for (const entry of entries) {
      if (entry.version < this.lastVersion)
        this.fault(`The journal is damaged: ${path} has entries out of order`);
      this.lastVersion = entry.version;
      if (entry.type !== 'mark') this.findings.journalEntries++;
      if (this.isBacklog) continue;
      if (entry.type === 'edit') edits.push(entry);
      if (entry.type === 'mapping') this.findings.mapping = entry.mapping;
      if (entry.type === 'flush') this.findings.mapping = FIRST_MAPPING;
      // A flush deletes every key, so the edits before it need not be replayed.
      if (entry.type === 'flush' && this.isSound) {
        edits = [];
        await this.store?.applyFlush();
      }
    }
    if (this.isSound) await this.store?.replay(edits);
  }

  private fault(text: string): void {
    this.isSound = false;
    this.findings.fault(text);
  }
}
